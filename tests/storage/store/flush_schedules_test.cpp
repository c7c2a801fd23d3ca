// flush_all beside kept namespaces, under the seeded scheduler.
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

storage::Options with_kept_namespace() {
  return {.memory = 4 * mebibyte, .threads = 3, .namespaces = {{.name = "q", .quota = mebibyte, .evict = false}}};
}

}  // namespace

TEST_CASE("a move across the edge of flush_all comes wholly before it or after it", "[store][simulated]") {
  const bool delayed = GENERATE(false, true);
  const bool leaves_kept = GENERATE(false, true);
  const std::string from = leaves_kept ? "q:key" : "key";
  const std::string to = leaves_kept ? "key" : "q:key";
  std::size_t held_up = 0;
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(delayed, from, steps);
    Fixture fixture(with_kept_namespace());
    Client& client = fixture.client;
    client.set(from, "value");
    client.set("page", "");
    if (delayed) client.flush_all(fixture.clock.now() + 1);
    Simulation simulation;
    bool moved = false;
    const int mover = simulation.spawn([&] { moved = Client(fixture.store, 1).move(from, to).done(); });
    if (!simulation.run_steps(mover, steps)) break;

    fixture.clock.tick();
    const bool flushed = delayed ? !client.has("page") : client.try_flush_all();
    const bool was_kept = client.has("q:key");
    if (!flushed) ++held_up;
    if (!flushed && delayed) REQUIRE_FALSE(client.try_flush_all(fixture.clock.now() + 100));
    simulation.finish(mover);
    if (!flushed && !delayed) client.flush_all();

    REQUIRE_FALSE(client.has("page"));
    REQUIRE_FALSE(client.has(from));
    // What was in the kept namespace after the flush is not lost, and nothing else comes back.
    REQUIRE(client.has(to) == (flushed ? was_kept : moved && !leaves_kept));
  }
  CHECK(held_up > 0);
}

TEST_CASE("flush_all does not bring back a kept namespace that is flushed meanwhile", "[store][simulated]") {
  const bool delayed = GENERATE(false, true);
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    CAPTURE(delayed, seed);
    Fixture fixture(with_kept_namespace());
    for (const char* key : {"page", "q:old"}) fixture.client.set(key, "");
    if (delayed) fixture.client.flush_all(fixture.clock.now() + 1);
    Simulation simulation(seed);
    bool emptied = false;
    simulation.spawn([&] {
      Client own(fixture.store, 1);
      emptied = own.flush(1);
      own.set("q:new", "");
    });
    simulation.spawn([&] {
      Client own(fixture.store, 2);
      own.has("page");
      fixture.clock.tick();
      own.has("page");
      if (!delayed) own.flush_all();
    });
    simulation.run();

    REQUIRE(emptied);
    REQUIRE(fixture.audit().empty());
    REQUIRE(fixture.client.scan("q:") == std::vector<std::string>{"q:new"});
    REQUIRE_FALSE(fixture.client.has("page"));
  }
}

}  // namespace skerry::test
