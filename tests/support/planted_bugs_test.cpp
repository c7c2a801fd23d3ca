// The scheduler and the checker together must pass sound code, and catch each of these faults.
#include <cstdint>

#include "storage/sync/atomic.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/counter_model.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

using Catch::Matchers::ContainsSubstring;
using Operation = CounterModel::Operation;

// How many seeds give a history that is not linearizable, when three threads each call `operate` three times.
template <class Operate>
int failures(std::uint64_t seeds, Operate operate) {
  int failed = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    sync::Atomic<int> counter;
    History<Operation> history(3);
    Simulation simulation(seed);
    simulation.spawn(3, [&](int thread) {
      for (int i = 0; i < 3; ++i) history.record(thread, [&] { return operate(counter, thread); });
    });
    simulation.run();
    if (!check_linearizable(CounterModel{}, history).linearizable) ++failed;
  }
  return failed;
}

struct Node {
  sync::Atomic<int> value;
};

struct alignas(sync::cache_line) AlignedNode {
  sync::Atomic<std::uint64_t> value;
};

}  // namespace

TEST_CASE("a sound counter passes every schedule", "[planted]") {
  const auto increment = [](sync::Atomic<int>& counter, int) {
    int found = counter.load();
    while (!counter.compare_exchange_strong(found, found + 1)) continue;
    return Operation{1, found};
  };
  CHECK(failures(50'000, increment) == 0);
}

TEST_CASE("a lost update is caught", "[planted]") {
  const auto increment = [](sync::Atomic<int>& counter, int) {
    const int found = counter.load();
    counter.store(found + 1);
    return Operation{1, found};
  };
  CHECK(failures(100, increment) > 50);
}

TEST_CASE("a read that answers with what the last one saw is caught", "[planted]") {
  int reads = 0;
  int seen = 0;
  const auto operate = [&](sync::Atomic<int>& counter, int thread) {
    if (thread != 0) return Operation{1, counter.fetch_add(1)};
    // The stale answer was true when the last read returned: only a gap between the two calls exposes it.
    if (reads++ % 3 != 1) seen = counter.load();
    return Operation{0, seen};
  };
  CHECK(failures(100, operate) > 0);
}

TEMPLATE_TEST_CASE("a node deleted under a reader is caught", "[planted]", Node, AlignedNode) {
  sync::Atomic<TestType*> head = new TestType;
  Simulation simulation;
  const int reader = simulation.spawn([&] { static_cast<void>(head.load()->value.load()); });
  const int remover = simulation.spawn([&] {
    delete head.exchange(nullptr);
    head.store(new TestType);  // Would land on the same address, but for the quarantine.
  });

  simulation.run_steps(reader, 1);
  simulation.finish(remover);

  CHECK_THROWS_WITH(simulation.finish(reader), ContainsSubstring("use after free by thread 0"));
  delete head.load();
}

TEST_CASE("poison counts only in a word of four bytes or more, and only during a run", "[planted]") {
  const sync::Atomic<std::uint16_t> narrow = 0xDDDD;
  const sync::Atomic<std::uint32_t> partly = 0xDDDDDD00;
  const sync::Atomic<std::uint32_t> freed = 0xDDDDDDDD;
  CHECK_NOTHROW(freed.load());

  const Simulation simulation;
  CHECK_NOTHROW(narrow.load());
  CHECK_NOTHROW(partly.load());
  CHECK_THROWS_AS(freed.load(), SimulationError);
}

TEST_CASE("a node that two threads delete is caught", "[planted]") {
  const sync::Atomic<Node*> head = new Node;
  Simulation simulation;
  simulation.spawn(2, [&](int) { delete head.load(); });
  CHECK_THROWS_WITH(simulation.run(), ContainsSubstring("double delete"));
}

}  // namespace skerry::test
