// A key, with what is worked out from it once for each request.
#pragma once

#include <cstdint>
#include <string_view>

namespace skerry::storage {

struct Key {
  std::string_view text;
  std::uint64_t hash = 0;
  std::uint32_t space = 0;  // The number of its namespace.
};

// The seed is secret, so that clients cannot choose keys that share a bucket.
std::uint64_t hash_of(std::string_view text, std::uint64_t seed);

}  // namespace skerry::storage
