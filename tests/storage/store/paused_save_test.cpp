// Saving a Store that nobody is using, and loading that, each on several threads.
#include "storage/snapshot/paused_save.hpp"

#include <fmt/format.h>
#include <sys/mman.h>

#include "base/file.hpp"
#include "storage/snapshot/loader.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fake_clock.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

// One Store's items, carried over to another with the same options.
struct Carried {
  explicit Carried(const storage::Options& options) : from(options, clock), to(options, clock) {}

  storage::snapshot::Restored carry() {
    const File file(memfd_create("items", MFD_CLOEXEC));
    storage::snapshot::save_paused(from, file.get(), from.unissued_cas());
    return storage::snapshot::Loader(to, file.get(), storage::snapshot::read_header(file.get()),
                                     storage::snapshot::AfterCrash::kept_only)
        .run(to.options().threads);
  }

  FakeClock clock;
  storage::Store from;
  storage::Store to;
  Client before{from, 0};
  Client after{to, 0};
};

TEST_CASE("a paused save has every live item once, and nothing else", "[snapshot][concurrent]") {
  Carried stores({.threads = GENERATE(1U, 4U),
                  .namespaces = {{.name = "tree", .index = IndexKind::bst},
                                 {.name = "kept", .quota = 24 * mebibyte, .evict = false}}});
  constexpr std::array<std::size_t, 8> sizes{0, 10, 100, 100, 1000, 9000, page_size, 5 * page_size + 1};
  const auto key_of = [](std::size_t number) {
    return fmt::format("{}{}", std::array{"", "tree:", "kept:"}[number % 3], number);
  };
  constexpr std::size_t keys = 300;
  Random random(1);
  for (std::size_t step = 0; step < 4 * keys; ++step) {
    const std::string key = key_of(random.below(keys));
    const Time expiry = random.one_in(4) ? stores.clock.now() + 1 + random.below(2U) : never;
    REQUIRE(stores.before.set(key, bytes_of(sizes.at(random.below(sizes.size())), step), expiry).done());
    if (random.one_in(10)) stores.before.remove(key);
    if (step != 2 * keys) continue;
    const auto pin = stores.before.accessor.pin();
    REQUIRE(stores.before.accessor.flush_all());
  }
  stores.clock.tick();

  const std::uint64_t restored = stores.carry().items;
  std::uint64_t live = 0;
  for (std::size_t number = 0; number < keys; ++number) {
    const Answer was = stores.before.get(key_of(number));
    const Answer is = stores.after.get(key_of(number));
    REQUIRE((is.outcome == was.outcome && is.value == was.value && is.cas == was.cas && is.expiry == was.expiry));
    live += was.done() ? 1U : 0U;
  }
  CHECK((restored == live && live > keys / 3));
}

TEST_CASE("after a paused save, the newest items are still the last to be evicted", "[snapshot][concurrent]") {
  Carried stores({.memory = 16 * mebibyte, .threads = 2});
  const std::string value = bytes_of(1000);
  constexpr int written = 20'000;
  for (int number = 0; number < written; ++number) stores.before.set(fmt::format("old:{}", number), value);
  stores.carry();
  for (int number = 0; number < written / 5; ++number) stores.after.set(fmt::format("new:{}", number), value);

  int newest_kept = 0;
  for (int number = written - 1000; number < written; ++number) {
    newest_kept += stores.after.has(fmt::format("old:{}", number)) ? 1 : 0;
  }
  CHECK(newest_kept == 1000);
  CHECK(stores.to.totals()[Event::eviction] > 1000);
}

}  // namespace
}  // namespace skerry::test
