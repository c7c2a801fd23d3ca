// The log that Items are appended to. A few segments are open; the rest are sealed and wait in Segments.
//
// Threads: any, pinned. Writers share an open segment through one CAS, and spread over more as the Log grows.
// Progress: lock-free within a segment. Opening or sealing one takes short locks.
// Invariant: a segment leaves its lane before it joins a queue, so a writer that still sees it is pinned.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "storage/memory/budget.hpp"
#include "storage/memory/holes.hpp"
#include "storage/memory/item.hpp"
#include "storage/memory/segments.hpp"

namespace skerry::storage {

// Who appends, and where to.
struct Placement {
  std::uint32_t thread;
  Queue queue;
  Priority priority;
  Time now;
  std::size_t credit = 0;  // See Budget::charge().
  Holes* holes = nullptr;  // To try first, for an Item of this namespace.
  std::uint32_t space = 0;
};

class Log {
 public:
  struct Usage {
    std::size_t small_pages;
    std::size_t pages;
    std::size_t items;
  };

  Log(Budget& budget, std::size_t threads);

  // Null when memory is short.
  Item* append(const Draft& draft, const Placement& placement);
  // For an Item that no index leads to. Any number of threads may say so, and it is true for one of them.
  bool discard(Item& item, std::size_t credit = 0);
  // Lets that one write over it later, unless the Log has been evicting.
  void offer(Item& item, std::uint32_t space, Time now, Holes& holes) const;
  void note_eviction(Time now);
  // Whether it may evict, but has not had to for a while.
  [[nodiscard]] bool calm(Time now) const { return now >= calm_from_.load(std::memory_order_relaxed); }
  // Of a record for this Draft with so many bytes of value.
  static std::size_t record_size(const Draft& draft, std::size_t stored, bool paged);

  [[nodiscard]] Page& segment_of(const Item& item) const { return arena_.page_of(&item); }
  void note_expiry(const Item& item, Time expiry) {
    if (lower_due(segment_of(item), expiry)) sealed_.note_due(expiry);
  }
  // False if it was due by then already.
  static bool lower_due(Page& segment, Time time);
  // Any Item appended so far may be in no index.
  void note_flush() { flushes_.fetch_add(1); }
  [[nodiscard]] Horizon horizon(Time now) const { return {.now = now, .flushes = flushes_.load()}; }

  Segments& sealed() { return sealed_; }
  [[nodiscard]] Usage usage();
  [[nodiscard]] std::size_t segments() const { return segments_.load(std::memory_order_relaxed); }
  // How many segments have been opened since anyone last asked.
  unsigned take_opened() { return opened_.load(std::memory_order_relaxed) == 0 ? 0 : opened_.exchange(0); }
  // Seals the open segments of a queue, or those that a sweep wants or no writer uses.
  void seal_open(Queue queue);
  void seal_open(Horizon horizon);

  // For the walker of a segment.
  static std::span<char> records(const Page& segment);
  void drop(Page& segment);

 private:
  struct alignas(sync::cache_line) Lane {
    sync::Atomic<Page*> open{nullptr};
  };
  class Source;

  // Where an Item goes. The tail, if any, is for its continuation.
  struct Spot {
    std::span<char> head = {};
    std::span<char> tail = {};
  };

  // Each is empty if it finds no room for a record of this size.
  Spot refill(const Draft& draft, std::size_t size, const Placement& placement);
  Spot extend(const Draft& draft, std::size_t size, const Placement& placement);
  std::span<char> revive(Item& dead, std::size_t size, Time now) const;
  static Item& fill_dead(std::span<char> bytes);

  // A head's header, key, flags and Extension, and enough of its value for the continuation to fit in one segment.
  static std::size_t least_head(std::size_t key_size) { return 52 + key_size; }
  static std::size_t tail_size(const Draft& draft, std::size_t size, std::size_t head_size);
  static void write_split(const Draft& draft, Source& source, const Spot& spot);
  static char* write_head(char* record, const Draft& draft, std::uint8_t marks, std::size_t stored);
  static std::uint8_t marks_of(const Draft& draft);
  // An Item may get less than it asked for, if that is worth splitting it for.
  // A continuation, which has no key, gets all or nothing.
  std::span<char> reserve(std::size_t size, std::size_t key_size, const Placement& placement);
  bool open(Lane& lane, Page* full, const Placement& placement);
  void seal(Lane& lane, Page& segment);
  void bury(const Item& record) const;
  [[nodiscard]] std::size_t lanes_in_use() const;

  Budget& budget_;
  Arena& arena_;
  std::array<std::vector<Lane>, 2> lanes_;  // By Queue.
  std::atomic<std::uint32_t> lane_mask_{0};
  std::atomic<std::uint32_t> flushes_{0};
  std::atomic<Time> calm_from_;  // Only policy, so relaxed.

  // Counts for policy alone, so relaxed.
  alignas(sync::cache_line) std::atomic<std::size_t> segments_{0};
  std::atomic<unsigned> opened_{0};
  std::array<std::atomic<std::size_t>, 2> chained_pages_{};
  Segments sealed_;
};

}  // namespace skerry::storage
