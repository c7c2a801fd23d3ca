// What each thread did, and when: the input of the linearizability checker.
//
// Threads: real or simulated ones may record at once, each under its own id. Read after they have ended.
// Invariant: one id's operations do not overlap, and are kept in order.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#ifdef SKERRY_SIMULATION
#include "tests/support/simulation.hpp"
#endif

namespace skerry::test {

// The logical clock: each reading is later than all before it. Reading it is no step of a simulated thread.
// It orders real threads, so it can hide from ThreadSanitizer a race between operations that do not overlap.
inline std::uint64_t now() {
  static std::atomic<std::uint64_t> ticks;
  return ++ticks;
}

// An Operation holds a call's arguments together with its result.
template <class Operation>
class History {
 public:
  struct Entry {
    std::uint64_t called;
    std::uint64_t returned;
    Operation operation;
  };

  explicit History(int threads) : threads_(static_cast<std::size_t>(threads)) {}

  // Times `perform`, which makes the call and returns it as an Operation.
  template <class Perform>
  void record(int thread, Perform&& perform) {
#ifdef SKERRY_SIMULATION
    // Otherwise each call would begin the instant the last returned, and its overlaps would excuse a stale read.
    yield();
#endif
    const auto called = now();
    Operation operation = std::forward<Perform>(perform)();
    add(thread, called, now(), std::move(operation));
  }

  void add(int thread, std::uint64_t called, std::uint64_t returned, Operation operation) {
    threads_.at(static_cast<std::size_t>(thread)).push_back({called, returned, std::move(operation)});
  }

  [[nodiscard]] const std::vector<std::vector<Entry>>& threads() const { return threads_; }

 private:
  std::vector<std::vector<Entry>> threads_;
};

}  // namespace skerry::test
