// Decides when to get memory back and from which segment: on demand, after writes, and in idle slices.
//
// Threads: one Reclaimer a thread, called unpinned. It pins for one segment at a time, so no call's cost grows with
// the size of the cache.
// Invariant: a live item is evicted only after the search for flushed, expired and dead bytes has found too few.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "storage/keyspace/mutator.hpp"
#include "storage/reclaim/segment_cleaner.hpp"
#include "storage/reclaim/segment_walk.hpp"

namespace skerry::storage {

class Reclaimer {
 public:
  Reclaimer(Mutator& mutator, std::vector<Pool*> pools)
      : mutator_(mutator), cleaner_(mutator), pools_(std::move(pools)) {}

  // If it has to wait for the flash tier, the answer is `soon`, and the Mutator's shortage then says `not_yet`.
  Room make_room(Shortage shortage);
  // Keeps some pages free in the Pools just written to, so that writes seldom have to wait.
  void replenish();
  // One slice of expiry, compaction, resizing, and following up flushes and a lowered limit. True if there is more.
  bool keep_house();

  // Pages that are free, or will be after their grace.
  static std::ptrdiff_t expected_spare(const Budget& budget);
  // Has the next sweep look for flushed items, if they take more than so many bytes.
  static void sweep_for_flushed(Pool& pool, std::size_t tolerated_bytes);

 private:
  static constexpr unsigned segments_per_slice = 20;
  // How many segments one search for a segment to compact looks at.
  static constexpr std::size_t short_reach = 64;
  static constexpr std::size_t long_reach = 4096;

  // `impossible` only if waiting would not help.
  enum class Progress : std::uint8_t { made, blocked, waits_for_flash, impossible };
  // Whether the caller would rather wait for a slow disk than have an item evicted.
  enum class Patience : std::uint8_t { little, much };

  struct SlicedEviction {
    Pool* pool;
    const Segment* segment;
    Victim victim;
    Cleaning so_far;
  };

  // The spare pages to keep ready: what a few turns of writing may use.
  static std::ptrdiff_t low_watermark(const Budget& budget);

  // reclaimer.cpp
  void replenish(Pool& pool);
  // Takes back what has been let go of already.
  void collect(Pool& pool);
  // One step towards being charged less, or towards a free page.
  Progress free_bytes(const Shortage& shortage);
  Progress free_pages(Pool& pool, Patience patience);
  // An eviction that stops after `most_items` is left for later.
  Progress free_a_segment(Pool& pool, Patience patience = Patience::much, std::size_t most_items = SIZE_MAX);
  Progress evict(Pool& pool, Patience patience, std::size_t most_items);
  Progress sweep(Pool& pool);

  // sliced_eviction.cpp
  // One step after a batch, if batches are small and memory will soon be short.
  void work_ahead(Pool& pool);
  static bool is_nearly_short(const Budget& budget);
  void leave_for_later(const SlicedEviction& eviction);
  static void report(const SlicedEviction& eviction);
  // False if the eviction is over, or is no longer called for.
  bool evict_slice(SlicedEviction& eviction);

  // beside_flash.cpp
  // Pinned. None if it is the eviction policy's turn.
  std::optional<Progress> free_beside_flash(Pool& pool, sync::Stamp epoch, Patience patience);
  Progress evict_oldest(Pool& pool, Fifo fifo, sync::Stamp epoch);
  // These two are called unpinned.
  Progress compact_instead_of_waiting(Pool& pool);
  // Has the tier's writer make so many pages spare, and then resume the changes that were put off.
  void await_flash(const Shortage& shortage, std::size_t pages, std::uint64_t resumptions);

  // compaction.cpp
  static bool can_afford_compaction(const Budget& budget);
  Progress compact(Pool& pool, Wanted wanted, std::size_t reach);
  Progress compact_instead_of_evicting(Pool& pool);
  Progress compact_at_any_cost(Pool& pool);
  bool compact_if_wasteful(Pool& pool);

  // housekeeping.cpp. Each is true if it has more to do.
  bool keep_house(Pool& pool);
  bool follow_limit(Pool& pool);
  // A slice of resizing and gathering in the Pool's indexes.
  bool maintain_indexes(Pool& pool, unsigned steps);

  Mutator& mutator_;
  SegmentCleaner cleaner_;
  std::vector<Pool*> pools_;
  std::optional<SlicedEviction> sliced_;
  std::size_t recent_batches_ = 0;  // Each new segment halves it, so it is 1 to 2 times the batches that fill one.
};

}  // namespace skerry::storage
