#include "tests/support/simulation.hpp"

#include <algorithm>
#include <cstdint>
#include <set>
#include <stdexcept>
#include <string>

#include "storage/sync/atomic.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

using Catch::Matchers::ContainsSubstring;

// Who took each step, when three threads write 20 times each.
std::string trace(std::uint64_t seed) {
  sync::Atomic<int> word;
  std::string order;
  Simulation simulation(seed);
  simulation.spawn(3, [&](int thread) {
    for (int i = 0; i < 20; ++i) {
      word.store(i);
      order += static_cast<char>('a' + thread);
    }
  });
  simulation.run();
  return order;
}

// The share of a policy's schedules that have some property.
template <class Property>
double share(Policy policy, Property property) {
  double tried = 0;
  double found = 0;
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    if (Schedule(seed).policy() != policy) continue;
    ++tried;
    if (property(trace(seed))) ++found;
  }
  return found / tried;
}

void locked_increment(sync::Atomic<bool>& lock, sync::Atomic<int>& count) {
  while (lock.exchange(true)) sync::relax();
  count.store(count.load() + 1);
  lock.store(false);
}

}  // namespace

TEST_CASE("a seed replays its schedule, and other seeds give others", "[simulation]") {
  std::set<std::string> traces;
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    REQUIRE(trace(seed) == trace(seed));
    traces.insert(trace(seed));
  }
  CHECK(traces.size() > 120);
}

TEST_CASE("each policy makes schedules that uniform choice would hardly ever make", "[simulation]") {
  const auto in_turn = [](const std::string& order) { return order.find("abcabcabcabcabcabc") != std::string::npos; };
  const auto in_one_go = [](const std::string& order) { return order.find(std::string(20, 'b')) != std::string::npos; };
  const auto left_behind = [](const std::string& order) {
    const auto head = order.substr(0, 20);
    return head.find('a') != std::string::npos && order.substr(20, 20).find('a') == std::string::npos &&
           order.back() == 'a';
  };

  CHECK(share(Policy::lock_step, in_turn) > 0.5);
  CHECK(share(Policy::bursts, in_one_go) > 0.1);
  CHECK(share(Policy::sleeps, left_behind) > 0.05);
  CHECK(share(Policy::uniform, in_turn) + share(Policy::uniform, in_one_go) + share(Policy::uniform, left_behind) <
        0.02);
}

TEST_CASE("relax always lets another thread run", "[simulation]") {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    std::string order;
    Simulation simulation(seed);
    simulation.spawn(2, [&](int thread) {
      for (int i = 0; i < 10; ++i) {
        order += static_cast<char>('a' + thread);
        sync::relax();
      }
    });
    simulation.run();
    REQUIRE(std::ranges::adjacent_find(order) == order.end());
  }
}

TEST_CASE("threads that wait for a lock all finish, even if its holder was parked", "[simulation]") {
  const int threads = GENERATE(3, max_logical_threads);
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    sync::Atomic<bool> lock;
    sync::Atomic<int> count;
    Simulation simulation(seed);
    simulation.spawn(threads, [&](int) { locked_increment(lock, count); });
    simulation.run();
    REQUIRE(count.load() == threads);
  }
}

TEST_CASE("a frozen thread holds the others up exactly while it holds the lock", "[simulation]") {
  std::string outcomes;
  for (std::size_t steps = 0; steps < 6; ++steps) {
    sync::Atomic<bool> lock;
    sync::Atomic<int> count;
    Simulation simulation(steps, 500);
    simulation.spawn(3, [&](int) { locked_increment(lock, count); });
    simulation.run_steps(0, steps);

    const auto freeze = simulation.run_with_frozen(0, steps, 1000);

    outcomes += freeze.reached ? "frozen " : "ended ";
    outcomes += freeze.others_finished ? "free, " : "stuck, ";
    CHECK(count.load() == 3);
  }
  CHECK(outcomes == "frozen free, frozen stuck, frozen stuck, frozen stuck, ended free, ended free, ");
}

TEST_CASE("a thread freezes after the steps asked for, whatever the schedule", "[simulation]") {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    sync::Atomic<int> count;
    int last_seen = 0;
    Simulation simulation(seed);
    simulation.spawn([&] {
      for (int i = 0; i < 10; ++i) count.fetch_add(1);
    });
    simulation.spawn([&] {
      while (count.load() < 4) sync::relax();
      for (int i = 0; i < 20; ++i) last_seen = count.load();
    });
    const auto freeze = simulation.run_with_frozen(0, 4);
    REQUIRE((freeze.reached && freeze.others_finished));
    REQUIRE(last_seen == 4);
    REQUIRE(count.load() == 10);
  }
}

TEST_CASE("a script stops a thread exactly where it says", "[simulation]") {
  sync::Atomic<int> word;
  Simulation simulation;
  const int thread = simulation.spawn([&] {
    for (int i = 0; i < 5; ++i) {
      word.store(word.load() + 1);
      sync::checkpoint("incremented");
    }
  });

  REQUIRE(simulation.run_until_write(thread));
  REQUIRE(simulation.run_until_write(thread));
  CHECK(simulation.steps(thread) == 1);
  CHECK(word.load() == 0);

  REQUIRE(simulation.run_until(thread, "incremented"));
  CHECK(word.load() == 1);
  REQUIRE(simulation.run_until(thread, "incremented"));
  CHECK(word.load() == 2);

  REQUIRE(simulation.run_steps(thread, 3));
  CHECK(simulation.steps(thread) == 7);
  CHECK(simulation.writes(thread) == 3);

  CHECK_FALSE(simulation.run_until(thread, "elsewhere"));
  CHECK(simulation.finished(thread));
  CHECK_FALSE(simulation.run_steps(thread, 1));
  CHECK(word.load() == 5);
}

TEST_CASE("checkpoints are counted by name, inside a run and outside", "[simulation]") {
  sync::checkpoint("here");
  reset_checkpoints();
  sync::checkpoint("here");
  Simulation simulation;
  simulation.spawn(2, [](int) { sync::checkpoint("here"); });
  simulation.run();

  CHECK(checkpoint_count("here") == 3);
  CHECK(checkpoint_count("there") == 0);
}

TEST_CASE("a livelock is reported with its seed, and the next run is unharmed", "[simulation]") {
  struct WaitsInDestructor {
    ~WaitsInDestructor() {
      while (!flag.load()) sync::relax();
    }
    sync::Atomic<bool> flag;
  };
  {
    Simulation simulation(42, 1000);
    simulation.spawn(2, [](int) { const WaitsInDestructor waits; });
    CHECK_THROWS_WITH(simulation.run(), ContainsSubstring("livelock") && ContainsSubstring("seed 42"));
  }
  CHECK(trace(0).size() == 60);
}

TEST_CASE("an exception in a logical thread reaches the test body", "[simulation]") {
  Simulation simulation;
  simulation.spawn([] { throw std::out_of_range("from a fiber"); });
  CHECK_THROWS_AS(simulation.run(), std::out_of_range);
}

TEST_CASE("a simulation leaves no heap block behind", "[simulation]") {
  const auto before = live_blocks();
  trace(1);
  const auto after = live_blocks();
  CHECK(after == before);
}

}  // namespace skerry::test
