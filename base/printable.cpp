#include "base/printable.hpp"

#include <boost/nowide/utf/utf.hpp>
#include <cstddef>

namespace skerry {
namespace {

bool is_harmless(char32_t code) {
  const auto within = [code](char32_t first, char32_t last) { return code >= first && code <= last; };
  const bool reorders = within(0x200e, 0x200f) || within(0x2028, 0x202e) || within(0x2066, 0x2069);
  return within(' ', 0x10ffff) && !within(0x7f, 0x9f) && !reorders;
}

// The size of the first character, or 0 if it must be escaped.
std::size_t harmless_size(std::string_view text) {
  const char* end = text.data();
  // For what is not UTF-8, this gives a code beyond the last of Unicode's.
  const char32_t code = boost::nowide::utf::utf_traits<char>::decode(end, text.data() + text.size());
  return is_harmless(code) ? static_cast<std::size_t>(end - text.data()) : 0;
}

std::string escape_of(char byte) {
  constexpr std::string_view digits = "0123456789abcdef";
  if (const std::size_t at = lettered_bytes.find(byte); at != std::string_view::npos) return {'\\', escape_letters[at]};
  const auto code = static_cast<unsigned char>(byte);
  return {'\\', 'x', digits[code / 16], digits[code % 16]};
}

}  // namespace

std::string printable(std::string_view text, Alphabet alphabet) {
  std::string out;
  while (!text.empty()) {
    const std::size_t size = harmless_size(text);
    const bool is_shown = size == 1 ? text.front() != '\\' : size > 1 && alphabet == Alphabet::unicode;
    out += is_shown ? std::string(text.substr(0, size)) : escape_of(text.front());
    text.remove_prefix(is_shown ? size : 1);
  }
  return out;
}

}  // namespace skerry
