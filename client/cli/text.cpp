#include "client/cli/text.hpp"

#include <fmt/format.h>

namespace skerry::cli {
namespace {

// The bytes that have a letter of their own, and those letters.
constexpr std::string_view named = "\\\n\r\t";
constexpr std::string_view letters = "\\nrt";

char take(std::string_view& rest) {
  if (rest.empty()) throw UsageError("the line ends within quotes, or in a backslash");
  const char first = rest.front();
  rest.remove_prefix(1);
  return first;
}

// What follows a backslash.
char take_escaped(std::string_view& rest) {
  const char letter = take(rest);
  if (const std::size_t at = letters.find(letter); at != std::string_view::npos) return named[at];
  if (letter != 'x') return letter;
  unsigned char byte = 0;
  if (rest.size() < 2 || std::from_chars(rest.begin(), rest.begin() + 2, byte, 16).ptr != rest.begin() + 2) {
    throw UsageError("a hexadecimal escape needs two digits");
  }
  rest.remove_prefix(2);
  return static_cast<char>(byte);
}

bool is_blank(char byte) { return byte == ' ' || byte == '\t' || byte == '\r'; }

// Quotes count only at the start of a word, so that JSON and apostrophes can be typed as they are.
std::string take_word(std::string_view& rest) {
  const char quote = rest.front() == '"' || rest.front() == '\'' ? take(rest) : '\0';
  std::string word;
  while (quote != '\0' || (!rest.empty() && !is_blank(rest.front()))) {
    const char byte = take(rest);
    if (quote != '\0' && byte == quote) break;
    word += byte == '\\' ? take_escaped(rest) : byte;
  }
  return word;
}

}  // namespace

std::string escape(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes) {
    if (const std::size_t at = named.find(byte); at != std::string_view::npos) {
      text += {'\\', letters[at]};
    } else if (byte >= ' ' && byte <= '~') {
      text += byte;
    } else {
      text += fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
    }
  }
  return text;
}

std::vector<std::string> split(std::string_view line) {
  std::vector<std::string> words;
  while (!line.empty()) {
    is_blank(line.front()) ? line.remove_prefix(1) : words.push_back(take_word(line));
  }
  return words;
}

}  // namespace skerry::cli
