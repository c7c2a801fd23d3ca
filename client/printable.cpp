#include "client/printable.hpp"

#include <array>
#include <bit>
#include <cstddef>

namespace skerry::client {
namespace {

bool is_harmless(char32_t code) {
  const auto within = [code](char32_t first, char32_t last) { return code >= first && code <= last; };
  const bool reorders = within(0x200e, 0x200f) || within(0x2028, 0x202e) || within(0x2066, 0x2069);
  return within(' ', 0x10ffff) && !within(0x7f, 0x9f) && !within(0xd800, 0xdfff) && !reorders;
}

// The size of the first character, or 0 if it must be escaped.
std::size_t harmless_size(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  const auto size = static_cast<std::size_t>(std::countl_one(lead));
  if (size == 0) return is_harmless(lead) ? 1 : 0;
  if (size == 1 || size > 4 || size > text.size()) return 0;
  char32_t code = lead & (0x7fU >> size);
  for (const char byte : text.substr(1, size - 1)) {
    if ((byte & 0xc0) != 0x80) return 0;
    code = code << 6 | static_cast<char32_t>(byte & 0x3f);
  }
  constexpr std::array<char32_t, 5> least_of_size{0, 0, 0x80, 0x800, 0x10000};
  return code >= least_of_size[size] && is_harmless(code) ? size : 0;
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

}  // namespace skerry::client
