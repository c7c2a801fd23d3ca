// Reads the numbers and names in flags and traces. `what` names the place, for the UsageError that each may throw.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <span>
#include <string_view>

#include "bench/load/usage_error.hpp"
#include "protocol/request.hpp"
#include "protocol/words.hpp"

namespace skerry::bench {

template <class T>
T parse_number(std::string_view what, std::string_view text, T least, T most) {
  const auto number = protocol::number_in<T>(text);
  if (number && *number >= least && *number <= most) return *number;
  throw UsageError(fmt::format("{} must be a number from {} to {}, not '{:.80}'", what, least, most, text));
}

template <class Enum>
Enum parse_name(std::string_view what, std::string_view text, std::span<const std::string_view> names) {
  const auto found = std::ranges::find(names, text);
  if (found != names.end()) return static_cast<Enum>(found - names.begin());
  throw UsageError(fmt::format("{} must be one of {}, not '{:.80}'", what, fmt::join(names, ", "), text));
}

// Removes and returns what comes before the first `separator`, or everything if there is none.
inline std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view head = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(head.size() + 1, text.size()));
  return head;
}

inline bool fits_in_key(std::string_view text) {
  return text.size() <= protocol::max_key_size &&
         std::ranges::all_of(text, [](unsigned char byte) { return byte > ' ' && byte != 0x7f; });
}

}  // namespace skerry::bench
