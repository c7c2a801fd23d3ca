// A live save, under the seeded scheduler.
#include <sys/mman.h>

#include <random>
#include <set>

#include "storage/file.hpp"
#include "storage/snapshot/loader.hpp"
#include "storage/snapshot/saver.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

// Nothing is evicted, so nothing may be missing.
struct LiveSave : Fixture {
  explicit LiveSave(IndexKind first, IndexKind second, std::uint64_t seed = 0)
      : Fixture({.memory = 48 * page_size,
                 .evict = false,
                 .threads = 4,
                 .namespaces = {{.name = "a", .index = first}, {.name = "b", .index = second}}}),
        simulation(seed) {}

  int spawn_saver() {
    return simulation.spawn([this] {
      header = storage::snapshot::Saver(store, file.get(), [] {}).run();
      saved = true;
    });
  }

  // "KEY=VALUE" for what a Store has after loading the file, or with `keys` false the values alone.
  std::multiset<std::string> restored(bool keys = true) {
    Fixture next({.memory = 64 * page_size, .index = IndexKind::bst});
    storage::snapshot::Loader(next.store, file.get(), header, storage::snapshot::AfterCrash::everything).run();
    std::multiset<std::string> items;
    for (const std::string& key : next.client.scan(""))
      items.insert((keys ? key + "=" : "") + next.client.get(key).value);
    return items;
  }

  Simulation simulation;
  storage::File file{memfd_create("snapshot", MFD_CLOEXEC)};
  storage::snapshot::Header header;
  bool saved = false;
};

using SavedItems = std::multiset<std::string>;

}  // namespace

TEST_CASE("a live save holds each item once, however it is moved and relocated", "[snapshot][simulated]") {
  const IndexKind first = GENERATE(from_range(all_kinds));
  const IndexKind second = GENERATE(IndexKind::clht_lf, IndexKind::bst);
  const auto key_of = [](std::uint64_t number) { return fmt::format("{}:{}", "ab"[number % 2], number % 18); };
  std::uint64_t relocations = 0;
  for (std::uint64_t seed = 0; seed < 25; ++seed) {
    CAPTURE(first, second, seed);
    LiveSave live(first, second, seed);
    const std::string churn = bytes_of(700, 99);
    SavedItems values{live.client.set("a:churn", churn).value};
    for (std::uint64_t number = 0; number < 12; ++number) {
      values.insert(live.client.set(key_of(number), bytes_of(number == 0 ? page_size + 9 : 90, number)).value);
    }
    // Leaves memory full of half-dead segments, so that storing has to compact.
    std::vector<std::string> pads;
    do {
      pads.push_back(fmt::format("b:pad{}", pads.size()));
    } while (live.client.set(pads.back(), pads.back() + bytes_of(400)).done());
    for (std::size_t pad = 0; pad + 1 < pads.size(); ++pad) {
      if (pad % 2 == 0) live.client.remove(pads[pad]);
      if (pad % 2 == 1) values.insert(live.client.get(pads[pad]).value);
    }
    live.store.reset_totals();
    live.spawn_saver();
    live.simulation.spawn(3, [&](int thread) {
      Client own(live.store, thread + 1);
      std::minstd_rand random(seed * 3 + static_cast<std::uint64_t>(thread) + 1);
      for (int step = 0; step < 60 && !live.saved; ++step) {
        const std::string from = key_of(random());
        thread == 0 ? own.set("a:churn", churn) : own.move(from, key_of(random()));
      }
    });
    live.simulation.run();
    relocations += live.total(Event::relocation);
    REQUIRE(live.restored(false) == values);
  }
  CHECK(relocations > 0);
}

TEST_CASE("of a key's versions in a live save, the last wins even with a lower CAS value", "[snapshot][simulated]") {
  LiveSave live(GENERATE(from_range(all_kinds)), IndexKind::bst);
  live.client.write("a:key", "old", {.cas = {.chosen = 1'000'000}});
  live.client.set("b:key", "new");
  const int saver = live.spawn_saver();
  for (int slice = 0; slice < 2; ++slice) REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));

  REQUIRE(live.client.move("b:key", "a:key", {.replace = true}).done());
  live.simulation.finish(saver);
  CHECK(live.restored() == SavedItems{"a:key=new"});
}

TEST_CASE("a save waits for a move that began before it", "[snapshot][simulated]") {
  LiveSave live(GENERATE(from_range(all_kinds)), IndexKind::bst);
  live.client.set("b:key", "value");
  const int mover = live.simulation.spawn([&] { Client(live.store, 1).move("b:key", "a:key"); });
  REQUIRE(live.simulation.run_until(mover, "move: prepared"));
  const int saver = live.spawn_saver();
  reset_checkpoints();
  REQUIRE(live.simulation.run_steps(saver, 200));
  CHECK(checkpoint_count("snapshot: slice saved") == 0);

  live.simulation.run();
  CHECK(live.restored() == SavedItems{"a:key=value"});
}

TEST_CASE("only moves wait for a save: while its journal is full, and at its end", "[snapshot][simulated]") {
  LiveSave live(IndexKind::bst, IndexKind::bst);
  std::string from = "a:" + std::string(200, 'k');
  std::string to = "b:" + std::string(200, 'k');
  const auto move = [&] {
    Accessor& store = live.client.accessor;
    const bool moved = live.client.attempt([&] { return store.move(store.locate(from), store.locate(to)); }).done();
    if (moved) std::swap(from, to);
    return moved;
  };
  live.client.set(from, "value");
  const int saver = live.spawn_saver();
  REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));
  for (int moves = 0; move(); ++moves) REQUIRE(moves < 50);
  CHECK(live.client.accessor.make_room() == Room::soon);

  REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));
  CHECK(move());
  REQUIRE(live.simulation.run_until(saver, "snapshot: moves held"));
  CHECK_FALSE(move());
  CHECK(live.client.set("late", "").done());

  live.simulation.finish(saver);
  CHECK(live.restored() == SavedItems{from + "=value"});
  CHECK(move());
}

TEST_CASE("a save gives up chasing keys that rise faster than it scans", "[snapshot][simulated]") {
  LiveSave live(IndexKind::bst, IndexKind::bst);
  int newest = 1000;
  const auto store_more = [&] {
    for (const int last = newest + 8; newest < last && newest < 3000; ++newest) {
      live.client.set(fmt::format("a:{}", newest), bytes_of(500));
      live.client.remove(fmt::format("a:{}", newest - 8));
    }
  };
  CHECK_THROWS_WITH(storage::snapshot::Saver(live.store, live.file.get(), store_more).run(),
                    Catch::Matchers::ContainsSubstring("faster than they can be saved"));
}

}  // namespace skerry::test
