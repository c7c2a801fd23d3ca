#include "client/cli/text.hpp"

#include "base/printable.hpp"
#include "base/words.hpp"

namespace skerry::cli {

std::string escape(std::string_view bytes) { return printable(bytes, Alphabet::ascii); }

std::vector<std::string> split(std::string_view line) try {
  return split_words(line, WordSyntax::prompt);
} catch (const std::invalid_argument& error) {
  throw UsageError(error.what());
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<unsigned char>(text[at]);
    if (byte == '%') {
      const std::string_view digits = text.substr(at + 1, 2);
      if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr - digits.begin() != 2) return std::nullopt;
      at += digits.size();
    }
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

}  // namespace skerry::cli
