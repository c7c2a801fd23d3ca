// Random schedules with memory always short: no store may wait for ever, or be refused though it fits.
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

class Pressure : public Fixture {
 public:
  Pressure(const storage::Options& options, std::uint64_t seed)
      : Fixture(options), random(seed * 77 + 5), simulation_(seed, 6'000'000) {}

  // Runs `work` on every thread, then checks the books before and after a flush.
  template <class Work>
  void race(Work work) {
    simulation_.spawn(static_cast<int>(store.options().threads), work);
    simulation_.run();
    REQUIRE(audit() == "");
    client.flush_all();
    REQUIRE(audit() == "");
    REQUIRE(pool().budget.used() <= (pool().budget.evicts() ? 2 : 0));  // The ghost's pages.
  }

  void set(int thread, const std::string& key, std::size_t size, Time expiry = never) {
    const std::string value = bytes_of(size);
    insist(thread,
           [&](Accessor& own) { return own.write(own.locate(key), {.value = {.first = value}, .expiry = expiry}); });
  }
  void remove(int thread, const std::string& key) {
    insist(thread, [&](Accessor& own) { return own.remove(own.locate(key)); });
  }
  void move(int thread, const std::string& from, const std::string& to) {
    insist(thread, [&](Accessor& own) { return own.move(own.locate(from), own.locate(to), {.replace = true}); });
  }

  Random random;

 private:
  // Waits as a worker does. The threads that have finished give no help.
  template <class Command>
  void insist(int thread, const Command& command) {
    Client own(store, thread);
    for (int tries = 1; tries < 1500; ++tries) {
      const Outcome outcome = own.attempt([&] { return command(own.accessor); }).outcome;
      if (outcome == Outcome::unfinished) continue;
      if (outcome != Outcome::needs_room) {
        if (!random.one_in(3)) own.accessor.replenish();
        return;
      }
      const Room room = own.accessor.make_room();
      if (room == Room::none) throw std::runtime_error("a store that fits is refused");
      if (room == Room::soon || tries > 50) sync::relax();
      if (tries % 8 == 0) own.accessor.keep_house();
    }
    throw std::runtime_error("a store waits for ever");
  }

  Simulation simulation_;
};

}  // namespace

TEST_CASE("a budget that does not evict takes whatever fits, from racing writers", "[store][simulated][pressure]") {
  const std::uint64_t seed = GENERATE(range(0U, 60U), 1437U, 1493U, 1917U);
  CAPTURE(seed);
  Random shape(seed + 4242);
  const std::size_t pages = 20 + shape.below(30U);
  const std::size_t threads = 2 + shape.below(3U);
  Pressure trial({.memory = pages * page_size, .evict = false, .threads = threads, .index = bst, .seed = seed}, seed);
  Random& random = trial.random;

  // As many keys as fit at their largest, beside the index and a copy in flight on each thread.
  const std::size_t size = std::array<std::size_t, 5>{150, 400, 700, 980, 1400}[random.below(5U)];
  const std::size_t each = size + 60;
  const std::size_t capacity = trial.pool().budget.capacity(storage::Priority::ordinary);
  const std::size_t overhead =
      threads * (size > 900 ? 2 * page_size + each : each) + (2 + capacity / each / 20) * page_size;
  const std::size_t keys = std::max<std::size_t>((capacity - std::min(capacity, overhead)) / each, 1);
  for (std::size_t number = 0; number < keys; ++number) trial.set(0, fmt::format("k{}", number), size);

  const auto any_key = [&] { return fmt::format("k{}", random.below(keys)); };
  trial.race([&](int thread) {
    for (int turn = 0; turn < 40; ++turn) {
      const std::string key = any_key();
      if (random.one_in(12)) {
        trial.remove(thread, key);
      } else if (random.one_in(10)) {
        trial.move(thread, key, any_key());
      } else {
        trial.set(thread, key, size - random.below(size / 8));
      }
    }
  });
}

TEST_CASE("a tiny budget serves racing writers while its tables resize", "[store][simulated][pressure]") {
  const std::uint64_t seed = GENERATE(range(0U, 60U));
  CAPTURE(seed);
  Random shape(seed + 31337);
  const bool evicts = seed / 4 % 2 == 0;
  Pressure trial({.memory = (24 + shape.below(40U)) * page_size,
                  .evict = evicts,
                  .threads = 2 + shape.below(3U),
                  .namespaces = {{.name = "a", .index = shape.one_in(2) ? bst : clht_lf}, {.name = "b"}},
                  .seed = seed},
                 seed);
  Random& random = trial.random;
  const unsigned keys = evicts ? 10 + random.below(50U) : 2 + random.below(2U);
  const std::size_t largest = random.one_in(2) ? 300 : 900;

  const auto any_key = [&] {
    const char* space = random.one_in(2) ? "a" : "b";
    return fmt::format("{}:{}", space, random.below(keys));
  };
  trial.race([&](int thread) {
    for (int turn = 0; turn < 90; ++turn) {
      const std::string key = any_key();
      if (random.one_in(8)) {
        trial.remove(thread, key);
      } else if (random.one_in(8)) {
        trial.move(thread, key, any_key());
      } else {
        trial.set(thread, key, random.below(largest), random.one_in(6) ? trial.clock.now() + 1 : never);
      }
      if (random.one_in(2)) Client(trial.store, thread).get(key);
      if (random.one_in(60)) trial.clock.tick();
    }
  });
}

}  // namespace skerry::test
