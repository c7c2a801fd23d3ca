#include "base/words.hpp"

#include <charconv>
#include <stdexcept>

#include "base/printable.hpp"

namespace skerry {
namespace {

bool is_blank(char byte) { return byte == ' ' || byte == '\t' || byte == '\r'; }

class WordSplitter {
 public:
  WordSplitter(std::string_view line, WordSyntax syntax) : rest_(line), is_shell_(syntax == WordSyntax::shell) {}

  std::vector<std::string> split() {
    std::vector<std::string> words;
    while (!is_at_end()) {
      if (is_blank(rest_.front())) {
        take();
      } else {
        words.push_back(take_word());
      }
    }
    return words;
  }

 private:
  [[nodiscard]] bool is_at_end() const { return rest_.empty() || (is_shell_ && rest_.front() == '#'); }

  char take() {
    const char first = rest_.front();
    rest_.remove_prefix(1);
    return first;
  }

  std::string take_word() {
    std::string word;
    while (!is_at_end() && !is_blank(rest_.front())) {
      const char byte = take();
      if ((byte == '"' || byte == '\'') && (is_shell_ || word.empty())) {
        word += take_quoted(byte);
        if (!is_shell_) break;
      } else {
        word += byte == '\\' ? take_escaped() : byte;
      }
    }
    return word;
  }

  // What follows an opening quote, up to the closing one.
  std::string take_quoted(char quote) {
    const bool has_escapes = !is_shell_ || quote == '"';
    std::string text;
    while (!rest_.empty()) {
      const char byte = take();
      if (byte == quote) return text;
      text += byte == '\\' && has_escapes ? take_escaped() : byte;
    }
    throw std::invalid_argument("a quote is not closed");
  }

  // What follows a backslash.
  char take_escaped() {
    if (is_shell_) return rest_.empty() ? '\\' : take();
    if (rest_.empty()) throw std::invalid_argument("the line ends in a backslash");
    const char letter = take();
    if (const std::size_t at = escape_letters.find(letter); at != std::string_view::npos) return lettered_bytes[at];
    if (letter != 'x') return letter;
    unsigned char byte = 0;
    const std::string_view digits = rest_.substr(0, 2);
    if (digits.size() < 2 || std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) {
      throw std::invalid_argument("a hexadecimal escape needs two digits");
    }
    rest_.remove_prefix(2);
    return static_cast<char>(byte);
  }

  std::string_view rest_;
  bool is_shell_;
};

}  // namespace

std::vector<std::string> split_words(std::string_view line, WordSyntax syntax) {
  return WordSplitter(line, syntax).split();
}

}  // namespace skerry
