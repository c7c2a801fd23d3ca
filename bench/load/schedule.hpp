// When one thread's requests are due. The threads take turns, so that together they send at even gaps.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"

namespace skerry::bench {

class Schedule {
 public:
  Schedule(const Options& options, std::uint32_t thread, Clock::time_point start)
      : start_(start),
        end_(after(options.seconds / options.rounds)),
        gap_(options.rate > 0 ? 1 / options.rate : 0),
        stride_(options.threads),
        next_(thread) {
    if (options.requests > 0) count_ = options.requests;
    if (is_paced()) {
      count_ = std::min(count_, static_cast<std::uint64_t>(std::ceil(options.rate * options.seconds / options.rounds)));
    }
  }

  [[nodiscard]] bool is_paced() const { return gap_ > 0; }
  [[nodiscard]] Clock::time_point next_due() const { return after(gap_ * static_cast<double>(next_)); }
  [[nodiscard]] bool is_over(Clock::time_point now) const {
    // The last paced requests are due just before the end, and have as long as any other to leave in time.
    return next_ >= count_ || now >= (is_paced() ? end_ + lateness : end_);
  }
  [[nodiscard]] bool has_due(Clock::time_point now) const {
    return !is_over(now) && (!is_paced() || next_due() <= now);
  }

  // No further request is due, or counts as unsent.
  void cut_short() { count_ = 0; }

  // Takes the next request, and returns the time from which its latency counts.
  Clock::time_point take(Clock::time_point now, Tally& tally) {
    const Clock::time_point due = is_paced() ? next_due() : now;
    next_ += stride_;
    if (is_paced()) {
      tally.send_delay.record(now - due);
      if (now - due > lateness) ++tally.late;
    }
    return due;
  }

  // Counts what was never sent, each with its wait so far: to leave them out would hide a stall at the end.
  void abandon(Clock::time_point now, Tally& tally) {
    while (is_paced() && next_ < count_) {
      const std::uint64_t left = (count_ - next_ + stride_ - 1) / stride_;
      const std::uint64_t alike = 1 + left / 1000;  // There may be billions.
      next_ += (alike - 1) * stride_;
      tally.latency.record(now - next_due(), alike);
      tally.unsent += alike;
      next_ += stride_;
    }
  }

 private:
  [[nodiscard]] Clock::time_point after(double seconds) const {
    return start_ + std::chrono::duration_cast<Clock::duration>(Seconds(seconds));
  }

  Clock::time_point start_;
  Clock::time_point end_;
  double gap_;  // Seconds between the requests of all threads.
  std::uint64_t stride_;
  std::uint64_t next_;  // Its number among the requests of all threads, as is count_.
  std::uint64_t count_ = std::numeric_limits<std::uint64_t>::max();
};

}  // namespace skerry::bench
