// The config reader. An input is a file in any form, unless it begins with a zero byte. Then it is words with zero
// bytes between them: variables if they begin with a capital, and otherwise arguments.
//
// It takes the steps of config::load() that open no file.

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "config/command_line.hpp"
#include "config/environment.hpp"
#include "config/error.hpp"
#include "config/file.hpp"
#include "config/report.hpp"
#include "config/rules.hpp"
#include "config/values.hpp"
#include "tests/fuzz/targets.hpp"

namespace skerry::fuzz {
namespace {

config::Sources sources_of_file(std::string_view text) { return {.layers = {config::parse_file(text, "file")}}; }

config::Sources sources_of_words(const std::string& words) {
  std::vector<const char*> arguments;
  std::vector<const char*> variables;
  for (std::size_t at = 0; at != std::string::npos; at = words.find('\0', at + 1)) {
    const char* word = words.c_str() + at + 1;
    (*word >= 'A' && *word <= 'Z' ? variables : arguments).push_back(word);
  }
  const config::Variables read = config::read_environment(variables);
  return {.layers = {config::read_command_line(arguments).layer, read.given, read.defaults}};
}

std::string report_of(const config::Sources& sources) {
  config::Settings settings = sources.merge();
  config::reconcile(settings, sources, std::array{"MEMCACHED_SASL_PWDB=passwords"});
  settings.without_effect.clear();  // They are reported in a comment, which does not read back.
  return config::report(settings);
}

void check_reads_back(const std::string& report) {
  const auto is_too_long = [](std::string_view line) { return line.size() > config::max_line_size; };
  if (std::ranges::any_of(config::split(report, "\n"), is_too_long)) return;
  std::string again;
  try {
    again = report_of(sources_of_file(report));
  } catch (const config::ConfigError& error) {
    again = error.what();
    if (again.ends_with("utf-8 sequence")) return;  // A path may have any bytes, but TOML has no way to write them.
  }
  require(again == report, "what --check-config prints reads back the same", report + "\n\nbecame\n\n" + again);
}

}  // namespace

void configuration(std::string_view input) {
  try {
    const bool is_file = !input.starts_with('\0');
    check_reads_back(report_of(is_file ? sources_of_file(input) : sources_of_words(std::string(input))));
  } catch (const config::ConfigError& error) {
    const std::string_view message = error.what();
    const auto is_printable = [](char byte) { return byte >= ' ' && byte <= '~'; };
    require(!message.empty() && message.size() < 1000 && std::ranges::all_of(message, is_printable),
            "a refusal is one short line of printable text", message);
  }
}

}  // namespace skerry::fuzz
