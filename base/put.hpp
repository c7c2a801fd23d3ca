// Copies bytes through a pointer.
#pragma once

#include <cstddef>
#include <cstring>
#include <string_view>

namespace skerry {

// Each returns the end of what it wrote.
inline char* put(char* at, std::string_view text) {
  if (!text.empty()) std::memcpy(at, text.data(), text.size());
  return at + text.size();
}

// Most keys are short enough for two copies that overlap to be cheaper than a call.
inline char* put_key(char* at, std::string_view key) {
  const auto put_ends = [&](std::size_t part) {
    std::memcpy(at, key.data(), part);
    std::memcpy(at + key.size() - part, key.data() + key.size() - part, part);
    return at + key.size();
  };
  if (key.size() < 8 || key.size() > 32) return put(at, key);
  return key.size() < 16 ? put_ends(8) : put_ends(16);
}

}  // namespace skerry
