#include "config/debian_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "config/command_line.hpp"
#include "config/mistake.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// Debian's script hands the lines to a shell, so quotes and backslashes work. Nothing is expanded here.
std::vector<std::string> words_of(std::string_view line) {
  std::vector<std::string> words(1);
  char open_quote = 0;
  for (std::size_t i = 0; i < line.size() && (open_quote != 0 || line[i] != '#'); ++i) {
    const char c = line[i];
    if (c == '\\' && open_quote != '\'' && i + 1 < line.size()) {
      words.back() += line[++i];
    } else if (c == open_quote) {
      open_quote = 0;
    } else if (open_quote == 0 && (c == '"' || c == '\'')) {
      open_quote = c;
    } else if (open_quote == 0 && (c == ' ' || c == '\t')) {
      words.emplace_back();
    } else {
      words.back() += c;
    }
  }
  if (open_quote != 0) throw Mistake("a quote is not closed");
  std::erase(words, "");
  return words;
}

Layer parse_line(std::string_view line) {
  constexpr std::array<std::string_view, 1> directives{"logfile"};
  auto words = words_of(line);
  if (words.empty()) return {};
  if (words.front() == directives.front()) words.front() = "--logfile";
  if (!words.front().starts_with('-')) {
    throw Mistake(fmt::format("{} is not a flag{}", quote(words.front()), suggestion(words.front(), directives)));
  }
  // A size such as "64 MB".
  if (words.size() == 3 && has_unit(words[1] + words[2]) && !has_unit(words[1])) {
    words[1] += ' ' + words[2];
    words.pop_back();
  }

  std::vector<const char*> arguments(words.size());
  std::ranges::transform(words, arguments.begin(), [](const std::string& word) { return word.c_str(); });
  auto read = read_command_line(arguments);
  if (!read.request.empty()) throw Mistake(fmt::format("--{} belongs on the command line", read.request));
  return std::move(read.layer);
}

}  // namespace

Layer parse_debian(std::span<const std::string> lines, std::string_view file_name) {
  Layer layer;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const auto place = fmt::format("{}:{}", file_name, i + 1);
    for (auto& assignment : blaming(place, [&] { return parse_line(lines[i]); })) {
      assignment.origin = fmt::format("{}: {}", place, assignment.origin);
      layer.push_back(std::move(assignment));
    }
  }
  return layer;
}

}  // namespace skerry::config
