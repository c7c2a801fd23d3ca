#include "protocol/base64.hpp"

#include <algorithm>
#include <boost/beast/core/detail/base64.hpp>

namespace skerry::protocol {

namespace base64 = boost::beast::detail::base64;

void append_base64(Buffer& out, std::string_view bytes) {
  char* at = out.reserve(base64::encoded_size(bytes.size()));
  out.commit(at + base64::encode(at, bytes.data(), bytes.size()));
}

std::optional<std::string_view> decode_base64(std::string_view text, std::span<char> room) {
  if (text.empty() || text.size() % 4 != 0 || base64::decoded_size(text.size()) > room.size()) return std::nullopt;
  // The decoder stops at the first character that is not a digit, and indexes a table by it.
  if (std::ranges::any_of(text, [](unsigned char byte) { return byte > 127; })) return std::nullopt;
  const auto [written, read] = base64::decode(room.data(), text.data(), text.size());
  const std::string_view padding = text.substr(read);
  if (!padding.empty() && padding != "=" && padding != "==") return std::nullopt;
  return std::string_view(room.data(), written);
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
