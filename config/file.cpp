#include "config/file.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>
#include <vector>

#include "base/text_file.hpp"
#include "config/debian_file.hpp"
#include "config/error.hpp"
#include "config/sysconfig_file.hpp"
#include "config/toml_file.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// Trimmed. Empty lines stay, to keep the count.
std::vector<std::string> lines_of(std::string_view text, const std::string& name) try {
  TextFile file = TextFile::from_text(text, {.name = name, .max_line_size = max_line_size});
  std::vector<std::string> lines;
  while (const auto line = file.next_line()) {
    // It looks like a space, but would become part of a name or a value. In quotes or a comment it may be meant.
    if (line->find("\u00a0") < line->find_first_of("\"'#")) {
      throw file.error("this line has a no-break space, as text from a web page may: type a plain space instead");
    }
    lines.emplace_back(trim(*line));
  }
  return lines;
} catch (const TextFileError& error) {
  throw ConfigError(error.what());
}

// The first line that could only be of one form decides.
Layer parse_lines(std::span<const std::string> lines, std::string_view name) {
  for (const std::string_view line : lines) {
    if (line.starts_with('#')) continue;
    if (line.starts_with('-')) return parse_debian(lines, name);
    if (sets_shell_variable(line)) return parse_sysconfig(lines, name);
    if (line.substr(0, line.find_first_of("#/")).find_first_of("=[") != std::string_view::npos) break;
    if (line.starts_with("logfile")) return parse_debian(lines, name);
  }
  return parse_toml(lines, name);
}

}  // namespace

std::string read_start(const std::string& path, std::size_t limit) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "re"));
  std::string text;
  for (int c = 0; file && text.size() < limit && (c = std::fgetc(file.get())) != EOF;) text += static_cast<char>(c);
  if (!file || std::ferror(file.get()) != 0) {
    const auto cause = std::generic_category().message(errno);
    throw ConfigError(fmt::format("cannot read {}: {}", quote(path), cause));
  }
  return text;
}

Layer parse_file(std::string_view text, std::string_view name) {
  const auto shown = excerpt(name);
  if (text.size() > max_file_size)
    throw ConfigError(fmt::format("{}: the file may have at most {}", shown, format_size(max_file_size)));
  auto layer = parse_lines(lines_of(text, shown), shown);
  for (const auto& assignment : layer) {
    if (assignment.flag->name == "config") throw ConfigError(assignment.origin + ": one file cannot name another");
  }
  return layer;
}

}  // namespace skerry::config
