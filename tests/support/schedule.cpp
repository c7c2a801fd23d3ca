#include "tests/support/schedule.hpp"

#include <bit>
#include <cstddef>
#include <cstdlib>
#include <limits>

namespace skerry::test {
namespace {

constexpr int policies = 4;
constexpr std::uint64_t longest_timed_sleep = 1000;
constexpr int waits_before_waking = 16;
constexpr auto never = std::numeric_limits<std::uint64_t>::max();

}  // namespace

std::string_view name(Policy policy) {
  switch (policy) {
    case Policy::uniform: return "uniform";
    case Policy::lock_step: return "lock-step";
    case Policy::bursts: return "bursts";
    case Policy::sleeps: return "sleeps";
  }
  std::abort();  // Not a valid Policy.
}

Schedule::Schedule(std::uint64_t seed)
    : random_(~seed),  // Unrelated to the numbers that a test draws from the same seed.
      policy_(static_cast<Policy>(seed % policies)),
      scale_(2 << random_.below(6)) {}

int Schedule::next(ThreadSet runnable, ThreadSet writing, ThreadSet waiting) {
  ++turn_;
  if ((waiting & only(last_)) != 0) {
    if (runnable != only(last_)) runnable &= ~only(last_);
    // What it waits for may be in the hands of a sleeper.
    if (random_.one_in(waits_before_waking)) wakes_at_.fill(0);
  }

  switch (policy_) {
    case Policy::uniform: last_ = any_of(runnable); break;
    case Policy::lock_step:
      last_ = turn_ < static_cast<std::uint64_t>(scale_) ? any_of(runnable) : next_in_turn(runnable);
      break;
    case Policy::bursts:
      if (turn_ == 1 || (runnable & only(last_)) == 0 || random_.one_in(scale_)) last_ = any_of(runnable);
      break;
    case Policy::sleeps: last_ = next_awake(runnable, writing); break;
  }
  return last_;
}

int Schedule::any_of(ThreadSet threads) {
  for (int skip = random_.below(std::popcount(threads)); skip > 0; --skip) threads &= threads - 1;
  return std::countr_zero(threads);
}

int Schedule::next_in_turn(ThreadSet threads) const {
  const int first = last_ + 1;
  return (first + std::countr_zero(std::rotr(threads, first))) % max_logical_threads;
}

int Schedule::next_awake(ThreadSet runnable, ThreadSet writing) {
  // With everyone asleep, the last one drawn is woken.
  for (ThreadSet left = runnable;;) {
    const int thread = any_of(left);
    auto& wakes_at = wakes_at_[static_cast<std::size_t>(thread)];
    if ((writing & ~parked_ & only(thread)) != 0 && random_.one_in(scale_)) {
      parked_ |= only(thread);
      wakes_at = random_.one_in(2) ? never : turn_ + random_.below(longest_timed_sleep);
    }
    left &= ~only(thread);
    if (wakes_at <= turn_ || left == 0) {
      parked_ &= ~only(thread);
      wakes_at = 0;
      return thread;
    }
  }
}

}  // namespace skerry::test
