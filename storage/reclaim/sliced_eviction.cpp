// Evicting a segment in slices, one after each batch, so that no request waits for hundreds of small items to go.
//
// The policy chooses once, and hears of the whole segment at the end. Between slices the segment is back in its FIFO,
// so a thread that needs memory sooner takes what is left of it as it would take any other.

#include "storage/reclaim/reclaimer.hpp"

namespace skerry::storage {
namespace {

// With fewer batches to a segment, each is long anyway, and the slices' own cost would lower the throughput.
constexpr std::size_t least_batches_per_segment = 64;

}  // namespace

// Only while writers have a spare page to use in the meantime.
bool Reclaimer::may_slice(const Pool& pool) const {
  const std::ptrdiff_t spare = expected_spare(pool.budget);
  return batches_since_eviction_ >= least_batches_per_segment && spare > 0 && spare == low_watermark(pool.budget) - 1 &&
         !sliced_;
}

void Reclaimer::leave_for_later(const SlicedEviction& eviction) {
  // Two threads may have begun at once. The segment of the one that loses is finished by a later eviction.
  if (!eviction.pool->evicts_in_slices.exchange(true, std::memory_order_relaxed)) sliced_ = eviction;
}

void Reclaimer::evict_next_slice() {
  if (!sliced_ || evict_slice(*sliced_)) return;
  sliced_->pool->evicts_in_slices.store(false, std::memory_order_relaxed);
  sliced_.reset();
}

bool Reclaimer::evict_slice(SlicedEviction& eviction) {
  Pool& pool = *eviction.pool;
  if (expected_spare(pool.budget) >= low_watermark(pool.budget)) return false;
  const CleaningPin pin(mutator_, pool);
  Segment* segment = pool.allocator.sealed().oldest(eviction.victim.fifo, pin.epoch).segment;
  if (segment != eviction.segment) {
    if (segment != nullptr) pool.allocator.sealed().put_back(*segment);
    return false;
  }
  const std::optional<Cleaning> slice = cleaner_.evict(pool, *segment, eviction.victim, items_per_slice);
  if (!slice) return false;
  eviction.so_far.evicted_bytes += slice->evicted_bytes;
  eviction.so_far.freed_bytes += slice->freed_bytes;
  if (!slice->has_more)
    pool.policy.note_cleaning(eviction.victim, eviction.so_far, pool.allocator.usage().without_flash());
  return slice->has_more;
}

}  // namespace skerry::storage
