// Chooses which logical thread goes next. The seed picks a policy and then every choice, so it replays a schedule.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "tests/support/random.hpp"

namespace skerry::test {

inline constexpr int max_logical_threads = 64;

// One bit a thread.
using ThreadSet = std::uint64_t;

constexpr ThreadSet only(int thread) { return ThreadSet{1} << thread; }

enum class Policy : std::uint8_t {
  uniform,    // Any thread, at each step.
  lock_step,  // Each in turn, after a random start: keeps rivals inside the same window.
  bursts,     // One thread for many steps: fits whole operations inside another's window.
  sleeps,     // Parks a thread just before a write, at times until the rest end: makes what it has read stale.
};

std::string_view name(Policy policy);

class Schedule {
 public:
  explicit Schedule(std::uint64_t seed);

  [[nodiscard]] Policy policy() const { return policy_; }

  // One of `runnable`, which is not empty. `writing` are about to write, and `waiting` are in relax().
  int next(ThreadSet runnable, ThreadSet writing, ThreadSet waiting);

 private:
  int any_of(ThreadSet threads);
  [[nodiscard]] int next_in_turn(ThreadSet threads) const;
  int next_awake(ThreadSet runnable, ThreadSet writing);

  Random random_;
  Policy policy_;
  int scale_;  // The length of the random start, the mean burst, or the writes between sleeps.
  int last_ = 0;
  std::uint64_t turn_ = 0;
  ThreadSet parked_ = 0;  // Have been put to sleep before their next write, which happens only once.
  std::array<std::uint64_t, max_logical_threads> wakes_at_{};
};

}  // namespace skerry::test
