// The only file that includes CLI11, which is slow to compile.
#include "config/command_line.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <string_view>
#include <vector>

#include "config/mistake.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

std::string long_form(const Flag& flag) { return fmt::format("--{}", flag.name); }

// "-m", `separator`, "--memory-limit".
std::string both_forms(const Flag& flag, std::string_view separator) {
  return flag.letter.empty() ? long_form(flag) : fmt::format("-{}{}--{}", flag.letter, separator, flag.name);
}

bool takes_value(std::string_view word) {
  return std::ranges::any_of(flags(),
                             [&](const Flag& flag) { return !flag.value_name.empty() && word == long_form(flag); });
}

// The arguments as CLI11 wants them, last first. A long flag is parted from its value, or CLI11 would not know
// "--port 80" in one argument, and would fill an empty "--user=" from the next.
std::vector<std::string> words_for_cli11(std::span<const char* const> arguments) {
  std::vector<std::string> words;
  for (const std::string_view argument : arguments) {
    const auto gap = argument.find_first_of("= \t");
    if (gap != std::string_view::npos && takes_value(argument.substr(0, gap))) {
      words.emplace_back(argument.substr(0, gap));
      words.emplace_back(argument.substr(gap + 1));
    } else {
      words.emplace_back(argument);
    }
  }
  std::ranges::reverse(words);
  return words;
}

void declare_flags(CLI::App& app) {
  app.allow_extras();  // To word the refusal ourselves.
  app.set_help_flag();
  app.add_flag("-h,--help");
  app.add_flag("-V,--version");
  for (const auto& flag : flags()) {
    const auto names = both_forms(flag, ",");
    (flag.value_name.empty() ? app.add_flag(names) : app.add_option(names))->take_all();
  }
}

void refuse_leftovers(const CLI::App& app) {
  for (const auto& word : app.remaining()) {
    if (word.empty() || word == "--") continue;  // Templates leave these behind, and memcached passes over them.
    const std::string_view what = word.starts_with('-') ? "unknown flag" : "unexpected argument";
    throw Mistake(fmt::format("{} {}; --help lists the flags", what, quote(word)));
  }
}

std::string help_line(std::string_view usage, std::string_view text) {
  return fmt::format("  {:<26}{}\n", usage, text);
}

}  // namespace

CommandLine read_command_line(std::span<const char* const> arguments) {
  CLI::App app;
  declare_flags(app);
  try {
    app.parse(words_for_cli11(arguments));
  } catch (const CLI::ArgumentMismatch&) {
    // A flag takes whatever follows it, so only the last can go without.
    throw Mistake(fmt::format("{} needs a value", quote(arguments.back())));
  } catch (const CLI::Error& error) {
    throw Mistake(fmt::format("cannot read the command line: {}", quote(error.what())));
  }

  CommandLine line{.layer = {}, .wants_help = app.count("--help") != 0, .wants_version = app.count("--version") != 0};
  if (!line.wants_help) refuse_leftovers(app);
  for (const auto& flag : flags()) {
    for (const auto& value : app.get_option(long_form(flag))->results()) {
      line.layer.push_back({.flag = &flag, .value = std::string(trim(value)), .origin = both_forms(flag, "/")});
    }
  }
  return line;
}

std::string help() {
  std::string text = "Usage: skerryd [FLAGS]\nA key-value server to run in place of memcached.\n\n";
  for (const auto& flag : flags()) {
    const std::string_view indent = flag.letter.empty() ? "    " : "";
    text += help_line(fmt::format("{}{} {}", indent, both_forms(flag, ", "), flag.value_name), flag.help);
  }
  text += help_line("-h, --help", "print this help");
  text += help_line("-V, --version", "print the version");
  return text + "\nEach setting is also a variable, such as SKERRYD_MEMORY_LIMIT=1024. Flags beat variables.";
}

}  // namespace skerry::config
