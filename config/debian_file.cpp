#include "config/debian_file.hpp"

#include <fmt/format.h>

#include <array>
#include <string>
#include <vector>

#include "config/error.hpp"
#include "config/shell_words.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

Layer parse_line(std::string_view line) {
  constexpr std::array<std::string_view, 1> directives{"logfile"};
  auto words = words_of(line);
  if (words.empty()) return {};
  if (words.front() == directives.front()) words.front() = "--logfile";
  if (!words.front().starts_with('-')) {
    throw ConfigError(fmt::format("{} is not a flag{}", quote(words.front()), suggestion(words.front(), directives)));
  }
  // A size such as "64 MB".
  if (words.size() == 3 && has_unit(words[1] + words[2]) && !has_unit(words[1])) {
    words[1] += ' ' + words[2];
    words.pop_back();
  }

  return read_flags(words);
}

}  // namespace

Layer parse_debian(std::span<const std::string> lines, std::string_view file_name) {
  Layer layer;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const auto place = fmt::format("{}:{}", file_name, i + 1);
    for (auto& assignment : with_origin(place, [&] { return parse_line(lines[i]); })) {
      assignment.origin = fmt::format("{}: {}", place, assignment.origin);
      layer.push_back(std::move(assignment));
    }
  }
  return layer;
}

}  // namespace skerry::config
