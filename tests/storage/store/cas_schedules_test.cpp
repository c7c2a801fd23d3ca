// CAS values, under the seeded scheduler.
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

void remove_key(Fixture& fixture, std::string_view how) {
  if (how == "delete") fixture.client.remove("key");
  if (how == "move") fixture.client.move("key", "elsewhere");
  if (how == "claim") fixture.client.claim("k", "elsewhere");
  if (how == "flush") fixture.client.flush_all();
  if (how == "expiry") {
    fixture.client.touch("key", storage::long_ago);
    fixture.client.get("key");
  }
}

// After another write under the same pin, so that its thread has a block of CAS values already.
Result insert_key(Accessor& store, std::string_view how) {
  const storage::Key key = store.locate("key");
  const storage::Key source = store.locate("source");
  store.write(source, {});
  if (how == "move") return store.move(source, key);
  if (how == "vivify") return store.fetch(key, {.vivify = never});
  return store.write(key, {.mode = how == "add" ? WriteMode::add : WriteMode::set});
}

}  // namespace

TEST_CASE("a key's CAS value does not fall across a removal, wherever an insert stalls", "[store][simulated]") {
  // Not the indexes with locks, as the test itself would wait for the stalled thread.
  const IndexKind kind = GENERATE(clht_lf, bst, skip_list, bst_midpoint, bst_threaded, hash_lists);
  const std::string insertion = GENERATE("set", "add", "vivify", "move");
  const std::string removal = GENERATE("delete", "move", "claim", "expiry", "flush");
  if (removal == "claim" && !is_ordered(kind)) return;
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(kind, insertion, removal, steps);
    Fixture fixture({.memory = 64 * page_size, .threads = 2, .index = kind});
    Simulation simulation;
    Client slow(fixture.store, 1);
    for (int write = 0; write < 4; ++write) slow.set("source", "");
    const int thread = simulation.spawn([&] { slow.attempt([&] { return insert_key(slow.accessor, insertion); }); });
    if (!simulation.run_steps(thread, steps)) break;

    const std::uint64_t earlier = fixture.client.set("key", "").cas;
    remove_key(fixture, removal);
    simulation.finish(thread);
    const Answer later = fixture.client.get("key");
    REQUIRE((!later.done() || later.cas > earlier));
  }
}

TEST_CASE("a removed item's chosen CAS value does not hold up inserts", "[store][simulated]") {
  Fixture fixture({.memory = 64 * page_size});
  const std::uint64_t first = fixture.client.set("key", "").cas;
  fixture.client.write("key", "", {.cas = {.chosen = GENERATE(UINT64_MAX, UINT64_MAX / 2)}});
  fixture.client.remove("key");
  const std::uint64_t next = fixture.client.set("key", "").cas;
  CHECK((next > first && next < first + 10));
}

TEST_CASE("CAS values rise by at most two a write when threads take turns", "[store][simulated]") {
  const std::uint64_t writes_per_turn = GENERATE(1U, 3U, 50U);
  constexpr std::uint64_t writes = 600;
  Fixture fixture({.memory = 64 * page_size, .threads = 2});
  std::uint64_t last = 0;
  for (std::uint64_t write = 0; write < writes; ++write) {
    const std::uint64_t cas = Client(fixture.store, static_cast<int>(write / writes_per_turn % 2)).set("key", "").cas;
    REQUIRE(cas > last);
    last = cas;
  }
  CHECK(last <= 2 * writes);
}

}  // namespace skerry::test
