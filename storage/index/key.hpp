// A key, with what is worked out from it once for each request.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "storage/durability.hpp"

namespace skerry::storage {

struct Key {
  std::string_view text;
  std::uint64_t hash = 0;
  std::uint32_t space = 0;  // The number of its namespace.
  bool changes = false;     // The command may displace its Item, so prefetching should prepare for that too.
  std::uint8_t hint_number = UINT8_MAX;  // Its number in the last batch that it was prefetched in.
  // These two are its namespace's.
  bool in_queue = false;
  Durability durability = Durability::none;
};

// Keys are short enough for the call to memcmp to cost more than the comparing.
inline bool same_key(std::string_view one, std::string_view other) {
  constexpr std::size_t step = 8;
  const std::size_t size = one.size();
  if (size != other.size() || size < step) return one == other;
  const auto same_at = [&](std::size_t at) { return std::memcmp(&one[at], &other[at], step) == 0; };
  for (std::size_t at = 0; at + step < size; at += step) {
    if (!same_at(at)) return false;
  }
  return same_at(size - step);
}

// The seed is secret, so that clients cannot choose keys that share a bucket.
std::uint64_t hash_of(std::string_view text, std::uint64_t seed);

}  // namespace skerry::storage
