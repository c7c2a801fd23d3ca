#include "config/shell_words.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "base/words.hpp"
#include "config/command_line.hpp"
#include "config/error.hpp"

namespace skerry::config {

std::vector<std::string> words_of(std::string_view line) try {
  std::vector<std::string> words = split_words(line, WordSyntax::shell);
  std::erase(words, "");
  return words;
} catch (const std::invalid_argument& error) {
  throw ConfigError(error.what());
}

Layer read_flags(std::span<const std::string> words) {
  std::vector<const char*> arguments(words.size());
  std::ranges::transform(words, arguments.begin(), [](const std::string& word) { return word.c_str(); });
  auto read = read_command_line(arguments);
  if (!read.request.empty()) throw ConfigError(fmt::format("--{} belongs on the command line", read.request));
  return std::move(read.layer);
}

}  // namespace skerry::config
