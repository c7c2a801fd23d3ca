// A time in seconds as people write it, with or without a fraction.
#pragma once

#include <charconv>
#include <chrono>
#include <optional>
#include <string_view>

namespace skerry {

// None unless the whole text is a number from 0 to a billion. Any time above 0 is at least a millisecond.
inline std::optional<std::chrono::milliseconds> read_seconds(std::string_view text) {
  double seconds = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), seconds, std::chars_format::fixed);
  const bool is_in_range = seconds >= 0 && seconds <= 1e9;
  if (error != std::errc() || end != text.end() || !is_in_range) return std::nullopt;
  const auto time = std::chrono::round<std::chrono::milliseconds>(std::chrono::duration<double>(seconds));
  return seconds > 0 && time.count() == 0 ? std::chrono::milliseconds(1) : time;
}

}  // namespace skerry
