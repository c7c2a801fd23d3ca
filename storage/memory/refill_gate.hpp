// Keeps a segment's cleaner apart from the writers that refill its holes.
//
// A writer leaves the epoch on the RefillGate, and a cleaner closes it and waits out that epoch's grace. A RefillGate
// outlasts each use of its page, as a writer may come with a hole from a segment that is long gone.
//
// Threads: any, pinned. It is used under the lock of Segments, so the simulation must not switch threads within it.
#pragma once

#include <atomic>
#include <cstdint>

#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class RefillGate {
 public:
  // For a page that has just become a segment.
  void open(sync::Stamp now) {
    opened_at_.store(now);
    reopen();
  }
  void reopen() { state_.fetch_or(open_bit); }
  void close() { state_.fetch_and(~open_bit); }

  [[nodiscard]] bool is_open() const { return (state_.load() & open_bit) != 0; }
  [[nodiscard]] sync::Stamp last_entry() const { return state_.load() >> 1; }

  // True if this is still the segment that it was at `then`. No cleaning will start before the caller's pin ends.
  bool enter(sync::Stamp then, sync::Stamp now) {
    // A page is reused a grace period after its RefillGate closes, so a later use has a later stamp than any of its
    // holes.
    for (std::uint64_t state = state_.load(); (state & open_bit) != 0 && opened_at_.load() <= then;) {
      if (state >> 1 >= now || state_.compare_exchange_weak(state, now << 1 | open_bit)) return true;
    }
    return false;
  }

 private:
  static constexpr std::uint64_t open_bit = 1;

  std::atomic<std::uint64_t> state_{0};  // [last entry: 63][open: 1]
  std::atomic<sync::Stamp> opened_at_{0};
};

}  // namespace skerry::storage
