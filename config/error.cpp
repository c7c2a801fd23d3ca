#include "config/error.hpp"

#include <fmt/format.h>

#include <cstddef>

#include "base/printable.hpp"

namespace skerry::config {

std::string excerpt(std::string_view text) {
  constexpr std::size_t max_shown = 100;
  return printable(text.substr(0, max_shown), Alphabet::ascii) + (text.size() > max_shown ? "..." : "");
}

std::string quote(std::string_view text) { return fmt::format("'{}'", excerpt(text)); }

}  // namespace skerry::config
