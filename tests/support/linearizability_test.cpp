#include "tests/support/linearizability.hpp"

#include <atomic>
#include <string>
#include <vector>

#include "tests/support/catch.hpp"
#include "tests/support/counter_model.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

using CounterHistory = History<CounterModel::Operation>;

bool linearizable(const CounterHistory& history) { return check_linearizable(CounterModel{}, history).linearizable; }

// One key of a cache that may decline to keep what it is given.
struct ForgetfulModel {
  using State = bool;
  using Operation = std::string;

  static std::vector<State> step(State present, const Operation& operation) {
    if (operation == "set") return {true, false};
    if (present != (operation == "hit")) return {};
    return {present};
  }
  static std::string describe(const Operation& operation) { return operation; }
};

}  // namespace

TEST_CASE("an empty history is linearizable", "[checker]") { CHECK(linearizable(CounterHistory(2))); }

TEST_CASE("the search begins at the state given", "[checker]") {
  CounterHistory history(1);
  history.add(0, 1, 2, {.added = 0, .found = 7});
  CHECK(check_linearizable(CounterModel{}, history, 7).linearizable);
  CHECK_FALSE(linearizable(history));
}

TEST_CASE("operations that overlap may take effect in either order", "[checker]") {
  CounterHistory history(2);
  history.add(0, 1, 3, {.added = 1, .found = 0});
  history.add(1, 2, 4, {.added = 0, .found = GENERATE(0, 1)});
  CHECK(linearizable(history));
}

TEST_CASE("a read may not miss an update that had returned", "[checker]") {
  CounterHistory history(2);
  history.add(0, 1, 2, {.added = 1, .found = 0});
  history.add(1, 3, 4, {.added = 0, .found = 0});
  CHECK_FALSE(linearizable(history));
}

TEST_CASE("an update that one read saw stays seen, and the failure shows the history", "[checker]") {
  CounterHistory history(3);
  history.add(2, 100, 109, {.added = 1, .found = 0});
  history.add(1, 101, 102, {.added = 0, .found = 1});
  history.add(0, 103, 104, {.added = 0, .found = 0});

  const auto verdict = check_linearizable(CounterModel{}, history);

  CHECK_FALSE(verdict.linearizable);
  CHECK_THAT(verdict.explanation, Catch::Matchers::EndsWith("     0 ..   9  thread 2: add 1 found 0\n"
                                                            "     1 ..   2  thread 1: add 0 found 1\n"
                                                            "?    3 ..   4  thread 0: add 0 found 0\n"));
}

TEST_CASE("every choice of a nondeterministic model is tried, and then held to", "[checker]") {
  const std::string first = GENERATE("hit", "miss");
  const std::string second = GENERATE("hit", "miss");
  History<std::string> history(1);
  for (const auto& operation : {std::string("set"), first, second}) history.record(0, [&] { return operation; });

  CHECK(check_linearizable(ForgetfulModel{}, history).linearizable == (first == second));
}

TEST_CASE("orders that reach the same state are searched once", "[checker]") {
  constexpr int readers = 14;  // 87 billion orders, but 16,384 subsets.
  CounterHistory history(readers + 1);
  for (int thread = 0; thread < readers; ++thread) history.add(thread, 1, 2, {.added = 0, .found = 0});
  history.add(readers, 3, 4, {.added = 0, .found = 1});
  CHECK_FALSE(linearizable(history));
}

TEST_CASE("a long history of a sound counter under real threads is linearizable", "[checker][concurrent]") {
  std::atomic<int> counter = 0;
  CounterHistory history(4);
  race(4, [&](int thread) {
    for (int i = 0; i < 5000; ++i) history.record(thread, [&] { return CounterModel::Operation{1, counter++}; });
  });
  CHECK(linearizable(history));
}

}  // namespace skerry::test
