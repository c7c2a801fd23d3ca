// Decides when to get memory back and from which segment: on demand, after writes, and in idle slices.
//
// Threads: one Reclaimer a thread, called unpinned. It pins for one segment at a time, so no call's cost grows with
// the size of the cache.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/editor.hpp"
#include "storage/walker.hpp"

namespace skerry::storage {

class Reclaimer {
 public:
  Reclaimer(Editor& editor, std::vector<Pool*> pools) : editor_(editor), walker_(editor), pools_(std::move(pools)) {}

  Room make_room(const Shortage& shortage);
  // Keeps some pages free in the Pools just written to, so that writes seldom have to wait.
  void replenish();
  // One slice of expiry, compaction, resizing and clearing up after flushes. True if there is more to do.
  bool keep_house();

 private:
  class Pin;
  enum class Progress : std::uint8_t { made, blocked, impossible };

  void replenish(Pool& pool);
  // Takes back what has been let go of already.
  void collect(Pool& pool);
  // One step towards being charged less, or towards a free page. `impossible` only if waiting would not help.
  Progress free_bytes(const Shortage& shortage);
  Progress free_pages(Pool& pool);
  Progress free_a_segment(Pool& pool);
  Progress evict(Pool& pool);
  Progress compact_at_any_cost(Pool& pool);
  bool compact(Pool& pool, std::size_t least_dead, std::size_t least_mean_dead);
  bool compact_if_wasteful(Pool& pool);
  // True once nothing expired or flushed is left to find.
  bool sweep(Pool& pool);
  // A slice of resizing and gathering in the Pool's indexes. True if they want more.
  bool tidy(Pool& pool, unsigned steps);

  Editor& editor_;
  Walker walker_;
  std::vector<Pool*> pools_;
  bool by_age_ = false;  // How compact_at_any_cost() last chose.
};

}  // namespace skerry::storage
