// A live save, under the seeded scheduler.
#include <sys/mman.h>

#include <random>
#include <set>

#include "base/file.hpp"
#include "storage/snapshot/loader.hpp"
#include "storage/snapshot/saver.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

struct LiveSave : Fixture {
  // Nothing is evicted, so nothing may be missing.
  explicit LiveSave(IndexKind first, IndexKind second, std::uint64_t seed = 0)
      : LiveSave({.memory = 48 * page_size,
                  .evict = false,
                  .threads = 4,
                  .namespaces = {{.name = "a", .index = first}, {.name = "b", .index = second}}},
                 seed) {}
  explicit LiveSave(storage::Options options, std::uint64_t seed = 0) : Fixture(std::move(options)), simulation(seed) {}

  int spawn_saver() {
    return simulation.spawn([this] {
      header = storage::snapshot::Saver(store, file.get(), [] {}).run();
      saved = true;
    });
  }

  void load_into(Fixture& next) const {
    storage::snapshot::Loader(next.store, file.get(), header, storage::snapshot::AfterCrash::everything).run();
  }

  // "KEY=VALUE" for what a Store has after loading the file, or with `keys` false the values alone.
  std::multiset<std::string> restored(bool keys = true) {
    Fixture next({.memory = 64 * page_size, .index = IndexKind::bst});
    load_into(next);
    std::multiset<std::string> items;
    for (const std::string& key : next.client.scan(""))
      items.insert((keys ? key + "=" : "") + next.client.get(key).value);
    return items;
  }

  Simulation simulation;
  File file{memfd_create("snapshot", MFD_CLOEXEC)};
  storage::snapshot::Header header;
  bool saved = false;
};

storage::Options with_small_queue(IndexKind kind) {
  return {.memory = 128 * page_size,
          .threads = 3,
          .namespaces = {{.name = "q", .index = kind, .quota = 40 * page_size, .evict = false}}};
}

// Every key with its value, CAS value and expiry.
std::set<std::string> contents_of(Client& client, std::string_view prefix) {
  std::set<std::string> items;
  for (const std::string& key : client.scan(prefix)) {
    const Answer item = client.get(key);
    items.insert(fmt::format("{} cas {} expiry {} = {}", key, item.cas, item.expiry, item.value));
  }
  return items;
}

// One command of any kind, on a few keys in `q` and, by moves, outside it. It gives up if it has to wait.
void change_queue(Client& client, std::minstd_rand& random) {
  Accessor& store = client.accessor;
  const std::string text = fmt::format("q:{}", random() % 30);
  const std::string other = fmt::format("{}:{}", random() % 2 == 0 ? "q" : "out", random() % 30);
  const std::string value = bytes_of(random() % 8 == 0 ? page_size + 50 : random() % 300, random());
  const storage::Key key = store.locate(text);
  const auto draw = random() % 40;
  client.attempt([&] {
    if (draw < 14) return store.write(key, {.value = {.first = value}});
    if (draw < 18) return store.write(key, {.mode = WriteMode::append, .value = {.first = value}, .vivify = true});
    if (draw < 24) return store.remove(key, {.keep_key = draw == 18});
    if (draw < 28) return store.fetch(key, {.touch = static_cast<Time>(1000 + random() % 1000), .vivify = never});
    if (draw < 30) return store.adjust(key, {.vivify = never});
    if (draw < 34) return store.move(key, store.locate(other), {.replace = true});
    if (draw < 37) return store.move(store.locate(other), key);
    storage::Range range = store.range(text);
    if (draw < 39) return store.remove_range(range);
    return Result{.number = store.flush(key.space)};
  });
  store.keep_house();
}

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

TEST_CASE("moves wait for a save while its set of dirty keys is full, and at its end", "[snapshot][simulated]") {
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
  for (int slice = 0; slice < 2; ++slice) REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));
  for (int moves = 0; move(); ++moves) REQUIRE(moves < 50);
  CHECK(live.client.accessor.make_room() == Room::soon);

  REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));
  CHECK(move());
  REQUIRE(live.simulation.run_until(saver, "snapshot: changes held"));
  CHECK_FALSE(move());

  live.simulation.finish(saver);
  CHECK(live.restored() == SavedItems{from + "=value"});
  CHECK(move());
}

TEST_CASE("a live save holds a budget that does not evict as it was at the end", "[snapshot][simulated]") {
  const IndexKind kind = GENERATE(from_range(all_kinds));
  std::uint64_t revisions = 0;
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(kind, seed);
    LiveSave live(with_small_queue(kind), seed);
    std::minstd_rand random(seed + 1);
    for (int step = 0; step < 60; ++step) change_queue(live.client, random);
    const int saver = live.spawn_saver();
    // The Saver takes a few steps at a time, so that changes fall between any two of them.
    reset_checkpoints();
    while (checkpoint_count("snapshot: changes held") == 0) {
      if (random() % 4 == 0) change_queue(live.client, random);
      live.simulation.run_steps(saver, 1);
    }
    live.simulation.finish(saver);
    revisions += live.header.revisions;

    Fixture next(with_small_queue(kind));
    live.load_into(next);
    REQUIRE(contents_of(next.client, "q:") == contents_of(live.client, "q:"));
  }
  CHECK(revisions > 0);
}

TEST_CASE("of racing writers, a live save holds a state that each was in", "[snapshot][simulated]") {
  const IndexKind kind = GENERATE(from_range(native_kinds));
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    CAPTURE(kind, seed);
    LiveSave live(with_small_queue(kind), seed);
    const auto key_of = [](int thread, int job) { return fmt::format("q:{}:{}", thread, job); };
    constexpr int backlog = 5;
    for (int job = 0; job < 2 * backlog; ++job) live.client.set(key_of(job % 2, job / 2), "job");
    live.spawn_saver();
    live.simulation.spawn(2, [&](int thread) {
      Client own(live.store, thread + 1);
      for (int job = 0; job < 40 && !live.saved; ++job) {
        own.set(key_of(thread, job + backlog), "job");
        own.remove(key_of(thread, job));
      }
    });
    live.simulation.run();

    Fixture next(with_small_queue(kind));
    live.load_into(next);
    for (const int thread : {0, 1}) {
      std::vector<int> jobs;
      for (int job = 0; job < 40 + backlog; ++job) {
        if (next.client.has(key_of(thread, job))) jobs.push_back(job);
      }
      REQUIRE((jobs.size() == backlog || jobs.size() == backlog + 1));
      REQUIRE(jobs.back() - jobs.front() + 1 == std::ssize(jobs));
    }
  }
}

TEST_CASE("a load needs no room for what was replaced during the save", "[snapshot][simulated]") {
  const std::size_t size = GENERATE(as<std::size_t>(), 400, page_size + 100);
  const std::string how = GENERATE("removed", "shrunk", "expired", "flushed");
  CAPTURE(size, how);
  LiveSave live(with_small_queue(IndexKind::bst));
  int count = 0;
  while (live.client.set(fmt::format("q:old{}", count), bytes_of(size)).done()) ++count;
  const int saver = live.spawn_saver();
  for (int slice = 0; slice <= count / 5; ++slice) REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));

  for (int number = 0; number < count; ++number) {
    const std::string key = fmt::format("q:old{}", number);
    if (how == "shrunk") live.client.remove(key, {.keep_key = true});
    if (how == "expired") live.client.touch(key, live.clock.now() + 1);
  }
  if (how == "removed") live.client.remove_range("q:old");
  if (how == "flushed") live.client.flush(1);
  live.settle();
  // These sort first, so a loader that took the records in turn would meet them before the old ones were gone.
  for (int number = 0; number < count * 3 / 4; ++number) {
    REQUIRE(live.client.set(fmt::format("q:new{}", number), bytes_of(size)).done());
  }
  live.simulation.finish(saver);

  Fixture next(with_small_queue(IndexKind::bst));
  live.load_into(next);
  CHECK(contents_of(next.client, "q:") == contents_of(live.client, "q:"));
}

TEST_CASE("a flush_all during a save spares what has been moved into a kept namespace", "[snapshot][simulated]") {
  const Time delay = GENERATE(0U, 1U);
  LiveSave live(with_small_queue(IndexKind::bst));
  for (const char* key : {"page", "draft", "q:job", "q:done"}) live.client.set(key, "value");
  const int saver = live.spawn_saver();
  REQUIRE(live.simulation.run_until(saver, "snapshot: slice saved"));
  REQUIRE(live.client.move("draft", "q:draft").done());
  REQUIRE(live.client.move("q:done", "done").done());
  live.client.flush_all(live.clock.now() + delay);
  live.settle();
  live.simulation.finish(saver);

  Fixture next(with_small_queue(IndexKind::bst));
  live.load_into(next);
  CHECK(next.client.scan("q:") == std::vector<std::string>{"q:draft", "q:job"});
  CHECK(next.client.contents(0).items == 0);
}

TEST_CASE("at the end of a save only writes that it must see wait", "[snapshot][simulated]") {
  LiveSave live(with_small_queue(IndexKind::bst));
  live.client.set("q:job", "1");
  const int saver = live.spawn_saver();
  REQUIRE(live.simulation.run_until(saver, "snapshot: changes held"));

  Accessor& store = live.client.accessor;
  const storage::Key job = store.locate("q:job");
  CHECK(live.client.attempt([&] { return store.write(job, {}); }).refused());
  CHECK(live.client.attempt([&] { return store.adjust(job, {}); }).refused());
  CHECK(live.client.attempt([&] { return store.fetch(job, {.touch = 1000}); }).refused());
  CHECK(live.client.attempt([&] { return store.remove(job); }).refused());
  CHECK(store.make_room() == Room::soon);
  CHECK(live.client.fetch("q:job", {}).value == "1");
  CHECK(live.client.set("cached", "").done());

  live.simulation.finish(saver);
  CHECK(live.client.remove("q:job").done());
}

TEST_CASE("a save ends though keys rise faster than it scans", "[snapshot][simulated]") {
  const bool evicts = GENERATE(false, true);
  LiveSave live({.memory = 48 * page_size, .evict = evicts, .threads = 2, .index = IndexKind::bst});
  Accessor& store = live.client.accessor;
  const std::string value = bytes_of(500);
  int newest = 1000;
  const auto store_more = [&] {
    for (const int last = newest + 8; newest < last && newest < 9000; ++newest) {
      const std::string key = std::to_string(newest);
      if (!live.client.attempt([&] { return store.write(store.locate(key), {.value = {.first = value}}); }).done())
        break;
      live.client.remove(std::to_string(newest - 16));
    }
    live.settle();
  };
  store_more();
  storage::snapshot::Saver saver(live.store, live.file.get(), store_more);
  if (evicts) {
    CHECK_THROWS_WITH(saver.run(), Catch::Matchers::ContainsSubstring("faster than they can be saved"));
  } else {
    live.header = saver.run();
    CHECK(live.restored().size() == 16);
  }
  CHECK((newest > 1200 && newest < 9000));
}

}  // namespace skerry::test
