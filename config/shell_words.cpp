#include "config/shell_words.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "config/command_line.hpp"
#include "config/error.hpp"

namespace skerry::config {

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
  if (open_quote != 0) throw ConfigError("a quote is not closed");
  std::erase(words, "");
  return words;
}

Layer read_flags(std::span<const std::string> words) {
  std::vector<const char*> arguments(words.size());
  std::ranges::transform(words, arguments.begin(), [](const std::string& word) { return word.c_str(); });
  auto read = read_command_line(arguments);
  if (!read.request.empty()) throw ConfigError(fmt::format("--{} belongs on the command line", read.request));
  return std::move(read.layer);
}

}  // namespace skerry::config
