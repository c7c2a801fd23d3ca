// Eviction in slices, which keeps each of a stream of single requests short.
#include <algorithm>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

// It has the least memory that is evicted in slices.
struct FullOfSmallItems : Fixture {
  explicit FullOfSmallItems(std::size_t threads = 1)
      : Fixture({.memory = 32 * mebibyte, .memory_ceiling = 40 * mebibyte, .threads = threads}) {
    while (evictions() < 10'000) set_next();
  }

  std::uint64_t evictions() { return total(Event::eviction); }
  // Gives how many items that evicted.
  std::uint64_t set_next() {
    const std::uint64_t before = evictions();
    if (!client.set(fmt::format("key{}", keys++), value).done()) FAIL("a set was refused");
    return evictions() - before;
  }

  const std::string value = bytes_of(200);
  std::size_t keys = 0;
};

}  // namespace

TEST_CASE_METHOD(FullOfSmallItems, "single sets into a full cache each evict only a slice", "[store][eviction]") {
  const std::uint64_t items = client.contents(0).items;
  std::uint64_t most = 0;
  for (int count = 0; count < 30'000; ++count) {
    // Some of the oldest survive, and their copies take pages too.
    if (count % 5 == 0) client.get(fmt::format("key{}", keys - items * 9 / 10));
    most = std::max(most, set_next());
  }
  CHECK(most == 60);
  CHECK(total(Event::relocation) > 1000);
  CHECK(pool().budget.spare() <= 4);
  CHECK(audit() == "");
}

TEST_CASE_METHOD(FullOfSmallItems, "an eviction stops partway once memory is free", "[store][eviction]") {
  while (set_next() != 0) {
  }
  while (set_next() == 0) {
  }
  const std::uint64_t before = evictions();
  REQUIRE(store.set_memory(40 * mebibyte));
  for (int count = 0; count < 100; ++count) set_next();
  CHECK(evictions() == before);
}

TEST_CASE("threads that evict in slices keep the newest items", "[store][eviction][concurrent]") {
  FullOfSmallItems cache(3);
  constexpr int sets = 10'000;
  const auto key_of = [](int thread, int number) { return fmt::format("{}.{}", thread, number); };
  race(3, [&](int thread) {
    Client own(cache.store, thread);
    for (int number = 0; number < sets; ++number) own.set(key_of(thread, number), cache.value);
  });
  int kept = 0;
  for (int number = 0; number < 3 * sets; ++number) kept += cache.client.has(key_of(number % 3, number / 3)) ? 1 : 0;
  CHECK(kept == 3 * sets);
  CHECK(cache.audit() == "");
}

}  // namespace skerry::test
