// Goes through one segment's live Items: to evict them, to compact them, or to sweep out the expired and the flushed.
//
// Threads: one SegmentCleaner a thread, pinned, on a segment that Segments has handed out. Each call gives the segment
// up if it ends empty, and puts it back if not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "storage/keyspace/mutator.hpp"

namespace skerry::storage {

// Sweeping a segment is worth its cost if it finds this many bytes that are expired or flushed.
inline constexpr std::size_t worthwhile_sweep_bytes = page_size / 16;

class SegmentCleaner {
 public:
  explicit SegmentCleaner(Mutator& mutator) : mutator_(mutator) {}

  // None if it had to stop for want of memory. It copies or evicts at most so many Items.
  std::optional<Cleaning> evict(Pool& pool, Segment& segment, const Victim& victim, std::size_t most_items = SIZE_MAX);
  // False if it had to stop for want of memory.
  bool compact(Pool& pool, Segment& segment);
  // Returns how many bytes it found to be expired or flushed.
  std::size_t sweep(Pool& pool, Segment& segment);

 private:
  // The frequency that an Item keeps if it survives.
  [[nodiscard]] std::optional<std::uint8_t> judge(const Pool& pool, const Segment& segment, const Victim& victim,
                                                  const Item& item) const;
  [[nodiscard]] bool nearly_all_survive(const Pool& pool, const Segment& segment, const Victim& victim) const;
  std::optional<Cleaning> rotate(Pool& pool, Segment& segment, const Victim& victim);
  Attempt relocate(const Found& found, std::uint8_t frequency, Relocation& relocation);
  Attempt evict(const Found& found, Fifo fifo, Cleaning& cleaning);

  Mutator& mutator_;
};

}  // namespace skerry::storage
