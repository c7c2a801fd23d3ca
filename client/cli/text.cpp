#include "client/cli/text.hpp"

#include "client/printable.hpp"

namespace skerry::cli {
namespace {

char take(std::string_view& rest) {
  if (rest.empty()) throw UsageError("the line ends within quotes, or in a backslash");
  const char first = rest.front();
  rest.remove_prefix(1);
  return first;
}

// What follows a backslash.
char take_escaped(std::string_view& rest) {
  const char letter = take(rest);
  if (const std::size_t at = client::escape_letters.find(letter); at != std::string_view::npos) {
    return client::lettered_bytes[at];
  }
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

std::string escape(std::string_view bytes) { return client::printable(bytes, client::Alphabet::ascii); }

std::vector<std::string> split(std::string_view line) {
  std::vector<std::string> words;
  while (!line.empty()) {
    is_blank(line.front()) ? line.remove_prefix(1) : words.push_back(take_word(line));
  }
  return words;
}

}  // namespace skerry::cli
