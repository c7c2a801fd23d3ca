#include "config/file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>
#include <vector>

#include "config/debian_file.hpp"
#include "config/error.hpp"
#include "config/sysconfig_file.hpp"
#include "config/toml_file.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// Text pasted from a web page has no-break spaces. From the first quote on they may be meant.
std::string with_plain_spaces(std::string_view line) {
  constexpr std::string_view no_break = "\xc2\xa0";
  std::string plain(line);
  for (auto at = plain.find(no_break); at < plain.find_first_of("\"'"); at = plain.find(no_break, at)) {
    plain.replace(at, no_break.size(), 1, ' ');
  }
  return plain;
}

// Trimmed, whichever of LF, CRLF and CR ends them. Empty lines stay, to keep the count.
std::vector<std::string> lines_of(std::string_view text, std::string_view name) {
  constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
  std::vector<std::string> lines;
  while (!text.empty()) {
    // On any line, as files get joined.
    if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
    const auto line = text.substr(0, text.find_first_of("\r\n"));
    if (line.find('\0') != std::string_view::npos) {
      throw ConfigError(
          fmt::format("{}:{}: this is UTF-16 or not text; save the file as UTF-8", name, lines.size() + 1));
    }
    if (line.size() > max_line_size) {
      throw ConfigError(fmt::format("{}:{}: a line may have at most {} bytes", name, lines.size() + 1, max_line_size));
    }
    lines.emplace_back(trim(with_plain_spaces(line)));
    text.remove_prefix(line.size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
  }
  return lines;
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
  const auto shown = printable(name);
  if (text.size() > max_file_size)
    throw ConfigError(fmt::format("{}: the file may have at most {}", shown, format_size(max_file_size)));
  auto layer = parse_lines(lines_of(text, shown), shown);
  for (const auto& assignment : layer) {
    if (assignment.flag->name == "config") throw ConfigError(assignment.origin + ": one file cannot name another");
  }
  return layer;
}

}  // namespace skerry::config
