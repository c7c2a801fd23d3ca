// The sealed segments of one Log: two FIFO queues, and the ways to pick the next one to walk.
//
// Threads: any. Each call holds a lock for a bounded time.
// Invariants:
//   one-walker  A segment that is handed out is busy until put_back() or remove().
//   ripe        It is handed out only a grace period after it was sealed or last refilled, when every record in it is
//               whole and has been published or given up.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <random>
#include <vector>

#include "storage/clock.hpp"
#include "storage/memory/arena.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

inline std::size_t index_of(Queue queue) { return static_cast<std::size_t>(queue); }

// What a sweep catches up with.
struct Horizon {
  Time now = never;
  std::uint32_t flushes = 0;

  [[nodiscard]] bool covers(const Horizon& other) const { return now >= other.now && flushes >= other.flushes; }
  [[nodiscard]] bool wants(const Page& segment) const {
    return segment.due.load(std::memory_order_relaxed) <= now || segment.flushes_seen < flushes ||
           segment.dead.load(std::memory_order_relaxed) == page_size;
  }
};

class Segments {
 public:
  struct Census {
    std::array<std::size_t, 2> pages{};  // By Queue.
    std::size_t items = 0;               // Dead ones too.
  };

  // So that add() need not allocate while there are no more than these.
  void reserve(std::size_t pages);
  void add(Page& segment, std::size_t items);
  void put_back(Page& segment);
  void remove(Page& segment, std::size_t items);
  [[nodiscard]] Census census();
  // Whether no segment is being walked.
  [[nodiscard]] bool idle();
  // A segment has become due at this time, which a sweep may have passed.
  void note_due(Time time);

  // Whether the grace is over, by the given epoch, of every segment that has been sealed or looked at.
  [[nodiscard]] bool ripe(sync::Stamp epoch) const { return sync::Epochs::outlived(last_written_.load(), epoch); }

  // Each of these takes the present epoch, and gives null if it finds nothing.
  Page* oldest(Queue queue, sync::Stamp epoch);
  // The emptiest of a sample, if it has `least` dead bytes and the sample's mean is `least_mean`.
  Page* emptiest(sync::Stamp epoch, std::size_t least, std::size_t least_mean);
  // The oldest with `least` dead bytes, however far it has to look.
  Page* oldest_with_dead(Queue queue, sync::Stamp epoch, std::size_t least);
  // Continues a pass over all segments for a short way.
  Page* next_to_sweep(sync::Stamp epoch, Horizon horizon);
  // Whether a whole pass has dealt with all that the horizon wants.
  [[nodiscard]] bool swept(Horizon horizon);

 private:
  // Under the lock.
  bool available(const Page& segment, sync::Stamp epoch);
  bool hand_out(Page& segment, sync::Stamp epoch);
  void note_write(sync::Stamp stamp);

  std::mutex mutex_;
  std::array<PageQueue, 2> queues_{};
  std::vector<Page*> all_;
  Census census_;
  std::size_t busy_ = 0;
  std::atomic<sync::Stamp> last_written_{0};
  std::minstd_rand random_{1};

  // The pass runs from the back of all_, where removal takes its filler from, so that it skips nothing.
  std::size_t unswept_ = 0;
  Horizon pass_;
  Horizon swept_;
};

}  // namespace skerry::storage
