// Filling a Store with items that the test does not otherwise care about.
#pragma once

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {

// Stores new keys worth about so many bytes.
inline void flood(Client& client, std::string_view prefix, std::size_t bytes, std::size_t size = 500,
                  Time expiry = never) {
  const std::string value = bytes_of(size);
  std::size_t failures = 0;
  for (std::size_t number = 0; number < bytes / (size + 24); ++number) {
    if (!client.set(fmt::format("{}{}", prefix, number), value, expiry).done()) ++failures;
  }
  REQUIRE(failures == 0);
}

}  // namespace skerry::test
