#include "protocol/base64.hpp"

#include <openssl/evp.h>

#include <algorithm>

namespace skerry::protocol {
namespace {

bool is_base64_digit(char byte) {
  return (byte >= 'A' && byte <= 'Z') || (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || byte == '+' ||
         byte == '/';
}

}  // namespace

void append_base64(Buffer& out, std::string_view bytes) {
  char* at = out.reserve((bytes.size() + 2) / 3 * 4 + 1);  // OpenSSL adds a zero byte, which is not committed.
  out.commit(at + EVP_EncodeBlock(reinterpret_cast<unsigned char*>(at),
                                  reinterpret_cast<const unsigned char*>(bytes.data()),
                                  static_cast<int>(bytes.size())));
}

std::optional<std::string_view> decode_base64(std::string_view text, std::span<char> room) {
  if (text.empty() || text.size() % 4 != 0 || text.size() / 4 * 3 > room.size()) return std::nullopt;
  // OpenSSL would allow blanks at either end and padding anywhere, and it counts padding as bytes of the result.
  const std::string_view padding(std::ranges::find_if_not(text, is_base64_digit), text.end());
  if (!padding.empty() && padding != "=" && padding != "==") return std::nullopt;
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(room.data()),
                                   reinterpret_cast<const unsigned char*>(text.data()), static_cast<int>(text.size()));
  if (size < 0) return std::nullopt;
  return std::string_view(room.data(), static_cast<std::size_t>(size) - padding.size());
}

bool is_printable_key(std::string_view key) {
  return std::ranges::none_of(key, [](unsigned char byte) { return byte <= ' ' || byte == 127; });
}

void append_any_key(Buffer& out, std::string_view key) {
  if (is_printable_key(key)) return out.append(key);
  append_base64(out, key);
  out.append(" b");
}

}  // namespace skerry::protocol
