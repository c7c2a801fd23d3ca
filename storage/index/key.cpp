#include "storage/index/key.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::storage {

std::uint64_t hash_of(std::string_view text, std::uint64_t seed) {
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);  // NOLINT(clang-analyzer-*): inside the library
}

}  // namespace skerry::storage
