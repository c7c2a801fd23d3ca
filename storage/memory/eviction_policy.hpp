// The eviction policy: how much credit a new item starts with, which FIFO gives up a segment, and who survives that.
//
// It is S3-FIFO (Yang et al., SOSP 2023) weighted by size, with a much larger small FIFO whose share follows the load.
// docs/internals/memory.md describes it. It sees only numbers and hashes, and moves nothing itself.
//
// Threads: any, pinned. The calls for one item take no lock, and those for a segment take a short one.
// Promises:
//   lifetime      The small FIFO's oldest segment is not chosen until half the budget has been written after it,
//                 counting the index that those writes take, unless the main FIFO is empty.
//   bounded-wait  The longer cleaning goes on without freeing memory, the more uses an item needs to survive. In the
//                 end none does.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>

#include "storage/memory/ghost.hpp"
#include "storage/memory/item.hpp"
#include "storage/memory/segment_usage.hpp"
#include "storage/memory/segments.hpp"

namespace skerry::storage {

// A cleaning should free this much, and so copy at most 15 bytes for each byte gained. For less, the survivors are not
// copied at all.
inline constexpr std::size_t least_gain = page_size / 16;

// An item in a segment that is being evicted.
struct Candidate {
  std::uint8_t frequency;
  std::size_t size;
  bool fetched;
  std::uint64_t identity;  // Any number that is its own, to seed a random choice.
};

// The FIFO whose oldest segment is next, and the terms on which its items survive.
struct Victim {
  // The frequency that an item of this size takes to the main FIFO, or none if it is evicted.
  [[nodiscard]] std::optional<std::uint8_t> survivor(const Candidate& item) const;
  [[nodiscard]] bool spares_none() const { return least_frequency > Item::max_frequency; }

  Fifo fifo;
  std::size_t mean_size;
  unsigned least_frequency;
  double main_round;     // How long items take to pass through the main FIFO, in budgets of writes.
  std::uint64_t serial;  // Makes those choices differ from one Victim to the next.
};

// What became of a Victim.
struct Cleaning {
  std::size_t evicted_bytes = 0;
  std::ptrdiff_t freed_bytes = 0;  // Less what the survivors' copies took.
  bool rotated = false;            // Nearly all survived, so the segment was moved as it is.
  bool has_more = false;           // This was one slice of the segment.
};

class EvictionPolicy {
 public:
  EvictionPolicy(Budget& budget, std::size_t most_bytes) : ghost_(budget, most_bytes) {}
  // For a simulated cache, which has no Budget.
  explicit EvictionPolicy(std::size_t ghost_entries) : ghost_(ghost_entries) {}

  template <class Keys>
  void prefetch(const Keys& keys) const {
    if (ghost_.is_small()) return;
    for (const auto& key : keys) {
      if (key.changes) ghost_.prefetch(key.hash);
    }
  }
  // The frequency of an item that a client writes. Writing is a use in that it starts a new life. Earlier reads of the
  // key, and a miss since its eviction, count as one use in that life.
  // `replaced` is the frequency of the item that the key had.
  std::uint8_t admit(std::uint64_t hash, std::optional<std::uint8_t> replaced) {
    return (replaced ? *replaced > 0 : ghost_.take_back(hash)) ? 1 : 0;
  }
  // A client has wanted a key that has no item. In a simulation, one key stands for many.
  void note_miss(std::uint64_t hash, std::uint32_t keys = 1) {
    if (const auto fifo = ghost_.first_miss(hash)) misses_[index_of(*fifo)].fetch_add(keys, std::memory_order_relaxed);
  }

  // Keeps the ghost in proportion to the items.
  void fit(const SegmentUsage& usage) { ghost_.fit(usage.items); }
  // There must be a sealed segment, though the FIFO that is chosen may have only open ones.
  Victim choose(const SegmentUsage& usage);
  void note_eviction(std::uint64_t hash, Fifo fifo) { ghost_.remember(hash, fifo); }
  void note_cleaning(const Victim& victim, const Cleaning& cleaning, const SegmentUsage& usage);
  // An open segment was sealed to be evicted, so the page that cleaning it frees will be no gain.
  void note_early_seal();

  // Which segments to compact rather than evict. If it asks for more than a page of dead bytes, none.
  [[nodiscard]] Wanted worth_compacting(const SegmentUsage& usage) const;
  // How many of the newest segments' pages may have their holes refilled.
  [[nodiscard]] std::size_t refillable_pages(std::size_t budget_pages, std::uint64_t write_clock) const;

 private:
  // Of the live bytes. The least gives an unused item about the life that memcached's cold and hot LRUs do.
  static constexpr double least_small_share = 0.67;
  static constexpr double most_small_share = 0.95;

  // Over about the last cacheful of evictions from one FIFO.
  struct Regret {
    double evicted_bytes = 0;
    double misses = 0;  // Of keys that had been evicted.
  };

  // Under the lock.
  [[nodiscard]] Fifo choose_fifo(const SegmentUsage& usage) const;
  void adapt_share(Fifo fifo, std::size_t evicted_bytes, std::size_t budget_bytes);

  Ghost ghost_;
  // These go by the write clock. They are only hints, so relaxed.
  std::atomic<std::uint64_t> evicting_until_{0};
  std::atomic<std::uint64_t> overflowing_until_{0};

  // By Fifo: those not yet added to `regrets_`. Only counts, so relaxed.
  alignas(sync::cache_line) std::array<std::atomic<std::uint32_t>, 2> misses_{};

  alignas(sync::cache_line) std::mutex mutex_;
  double small_share_ = least_small_share;
  std::array<Regret, 2> regrets_{};
  std::size_t debt_ = 0;  // Grows with each cleaning that frees too little.
  std::uint64_t victims_ = 0;
  Fifo last_fifo_ = Fifo::small;
};

}  // namespace skerry::storage
