// Evicting a segment in slices, one after each batch, so that no request waits for hundreds of small items to go.
//
// It begins a little before the watermark is reached. The policy chooses once, and hears of all the slices at the
// end. Between slices the segment is back in its FIFO, so a thread that needs memory sooner takes what is left of it as
// it would take any other.

#include "storage/reclaim/reclaimer.hpp"

namespace skerry::storage {
namespace {

// With fewer batches to a segment, each is long anyway, and the slices' own cost would lower the throughput.
constexpr std::size_t least_batches_per_segment = 64;
constexpr std::size_t items_at_once = 60;
// One for the writes meanwhile, and one for the survivors' copies.
constexpr std::ptrdiff_t pages_ahead = 2;
// In less memory than this, those pages would cost too many hits.
constexpr std::size_t least_pages = 256 * pages_ahead;

}  // namespace

bool Reclaimer::is_nearly_short(const Budget& budget) {
  return expected_spare(budget) < low_watermark(budget) + pages_ahead;
}

void Reclaimer::work_ahead(Pool& pool) {
  ++recent_batches_;
  if (sliced_) {
    if (evict_slice(*sliced_)) return;
    report(*sliced_);
    sliced_->pool->evicts_in_slices.store(false, std::memory_order_relaxed);
    sliced_.reset();
  } else if (recent_batches_ >= least_batches_per_segment && is_nearly_short(pool.budget) && pool.budget.evicts() &&
             pool.budget.limit() >= least_pages && !pool.evicts_in_slices.load(std::memory_order_relaxed)) {
    free_a_segment(pool, Patience::much, items_at_once);
  }
}

void Reclaimer::leave_for_later(const SlicedEviction& eviction) {
  // Two threads may have begun at once. The segment of the one that loses is finished by a later eviction.
  if (eviction.pool->evicts_in_slices.exchange(true, std::memory_order_relaxed)) {
    report(eviction);
  } else {
    sliced_ = eviction;
  }
}

void Reclaimer::report(const SlicedEviction& eviction) {
  Pool& pool = *eviction.pool;
  pool.policy.note_cleaning(eviction.victim, eviction.so_far, pool.allocator.usage().without_flash());
}

bool Reclaimer::evict_slice(SlicedEviction& eviction) {
  Pool& pool = *eviction.pool;
  if (!is_nearly_short(pool.budget)) return false;
  const CleaningPin pin(mutator_, pool);
  Segment* segment = pool.allocator.sealed().oldest(eviction.victim.fifo, pin.epoch).segment;
  if (segment != eviction.segment) {
    if (segment != nullptr) pool.allocator.sealed().put_back(*segment);
    return false;
  }
  const std::optional<Cleaning> slice = cleaner_.evict(pool, *segment, eviction.victim, items_at_once);
  if (!slice) return false;
  eviction.so_far.evicted_bytes += slice->evicted_bytes;
  eviction.so_far.freed_bytes += slice->freed_bytes;
  eviction.so_far.rotated = slice->rotated;
  return slice->has_more;
}

}  // namespace skerry::storage
