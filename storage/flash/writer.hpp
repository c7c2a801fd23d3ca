// Decides what the tier does next: make room in memory ahead of need, or room in the file.
//
// Threads: one, which is the only one that writes to the files. It holds no pin while it waits for the disk.
#pragma once

#include <atomic>
#include <cstddef>
#include <vector>

#include "storage/flash/region_cleaner.hpp"
#include "storage/store.hpp"

namespace skerry::storage::flash {

class Writer {
 public:
  // It links the Pools to the tier, and takes two pages of the first for its buffers.
  Writer(Store& store, Volume& volume, FlashLink& link);

  // From now on, workers count on step() being called.
  void begin();
  // A short step. It does not throw.
  Step step();
  // Whether a worker's hint that memory is getting short would be news to it.
  [[nodiscard]] bool wants_hint() const;
  void write_serials() { regions_.write_serials(); }

  // Unless it is 0, items that have been idle for so many seconds go to flash even while memory is free.
  std::atomic<Time> item_age{0};

 private:
  [[nodiscard]] bool has_regions() const;
  void review(Time now);
  Step clean();
  Step demote(Pool& pool, Time now);
  void resume_writers(Pool& pool, Step step);

  Store& store_;
  FlashLink& link_;
  std::vector<Pool*> pools_;
  Regions regions_;
  Appender appender_;
  Demoter demoter_;
  RegionCleaner cleaner_;
  Time reviewed_at_ = never;
  Time short_of_heap_since_ = never;
};

}  // namespace skerry::storage::flash
