// When a Pool's write clock showed what. It turns the age of a segment, which is in bytes written, into time.
//
// Threads: one at a time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/clock.hpp"

namespace skerry::storage {

class WriteTimes {
 public:
  // It keeps two readings for about each `step` bytes, and none from before `oldest`. It may throw std::bad_alloc.
  void note(std::uint64_t clock, Milliseconds now, std::uint64_t step, std::uint64_t oldest) {
    while (readings_.size() > 2 && readings_[1].clock < oldest) readings_.erase(readings_.begin());
    const std::size_t count = readings_.size();
    if (count >= most_readings || (count >= 2 && clock - readings_[count - 2].clock < step)) readings_.pop_back();
    readings_.push_back({.clock = clock, .time = now});
  }

  // There must have been a reading.
  [[nodiscard]] Milliseconds time_of(std::uint64_t clock) const {
    const auto after = std::ranges::lower_bound(readings_, clock, {}, &Reading::clock);
    if (after == readings_.end()) return readings_.back().time;
    if (after == readings_.begin()) return after->time;
    const Reading& before = after[-1];
    const double share = static_cast<double>(clock - before.clock) / static_cast<double>(after->clock - before.clock);
    return before.time + static_cast<Milliseconds>(share * static_cast<double>(after->time - before.time));
  }

 private:
  static constexpr std::size_t most_readings = 512;

  struct Reading {
    std::uint64_t clock;
    Milliseconds time;
  };

  std::vector<Reading> readings_;
};

}  // namespace skerry::storage
