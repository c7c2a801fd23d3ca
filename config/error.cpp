#include "config/error.hpp"

#include <fmt/format.h>

#include <cstddef>

namespace skerry::config {

std::string printable(std::string_view text) {
  constexpr std::size_t max_shown = 100;
  std::string shown;
  for (const char c : text.substr(0, max_shown)) {
    if (c >= ' ' && c <= '~') {
      shown += c;
    } else {
      shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
  }
  return text.size() > max_shown ? shown + "..." : shown;
}

std::string quote(std::string_view text) { return fmt::format("'{}'", printable(text)); }

}  // namespace skerry::config
