// When dead bytes are worth the copying that it takes to get them back.

#include <algorithm>

#include "storage/reclaim/reclaimer.hpp"

namespace skerry::storage {
namespace {

// Where items may be evicted, a run that has gained nothing from so many segments gives way to an eviction.
constexpr std::size_t longest_run_without_gain = 32;
// Below this, dead bytes are not worth a thought while memory is free.
constexpr std::size_t segments_worth_compacting = 64;

// Without eviction, two compactions at once could share out the reserve and both be stuck.
class CompactionTurn {
 public:
  explicit CompactionTurn(Pool& pool) : pool_(pool), mine_(pool.budget.evicts() || !pool.compacting.exchange(true)) {}
  CompactionTurn(const CompactionTurn&) = delete;
  CompactionTurn& operator=(const CompactionTurn&) = delete;
  ~CompactionTurn() {
    if (mine_ && !pool_.budget.evicts()) pool_.compacting.store(false);
  }

  // Also waits for the pages that the last compaction freed.
  [[nodiscard]] bool granted() const { return mine_ && (pool_.budget.spare() >= 0 || pool_.budget.leaving() == 0); }

 private:
  Pool& pool_;
  bool mine_;
};

}  // namespace

// Eviction needs the rest of the reserve for its survivors.
bool Reclaimer::can_afford_compaction(const Budget& budget) {
  return 2 * expected_spare(budget) + static_cast<std::ptrdiff_t>(budget.reserve()) >= 0;
}

// `impossible` if there is no segment with so many dead bytes within reach.
Reclaimer::Progress Reclaimer::compact(Pool& pool, Wanted wanted, std::size_t reach) {
  const CleaningPin pin(mutator_, pool);
  const CompactionTurn turn(pool);
  if (!turn.granted()) return Progress::blocked;
  Segments& sealed = pool.allocator.sealed();
  if (!pool.run.in_debt()) sealed.forget_neighbours();
  // A run can come round to its own copies and follow those for ever, so once in a while it looks elsewhere.
  const bool has_gone_round = (pool.run.length() + 1) % (2 * pool.allocator.segments() + 2) == 0;
  Pick pick = has_gone_round ? Pick() : sealed.next_neighbour(pin.epoch);
  if (pick.segment == nullptr && !pick.must_wait) {
    wanted.most_chained_pages = pool.allocator.most_chained_pages();
    pick = sealed.next_to_compact(pin.epoch, wanted, reach);
    if (pick.segment != nullptr) pool.run.expect_gain(wanted.least_dead_bytes / 2);
  }
  if (pick.segment == nullptr) return pick.must_wait ? Progress::blocked : Progress::impossible;
  if (cleaner_.compact(pool, *pick.segment)) return Progress::made;
  return pool.budget.has_retired() ? Progress::blocked : Progress::impossible;
}

// `blocked` if it is worth another try before anything is evicted.
Reclaimer::Progress Reclaimer::compact_instead_of_evicting(Pool& pool) {
  const SegmentUsage usage = pool.allocator.usage();
  const Wanted wanted = pool.policy.worth_compacting(usage);
  const std::size_t least_dead = wanted.least_dead_bytes;
  if (least_dead > page_size || !can_afford_compaction(pool.budget) || pool.run.length() >= longest_run_without_gain)
    return Progress::impossible;
  const Progress progress = compact(pool, wanted, short_reach);
  if (progress == Progress::made) pool.failed_searches.store(0, std::memory_order_relaxed);
  // If the mean is enough, some segment is sure to have enough.
  const bool further_on = usage.segments() > short_reach && usage.dead_bytes >= 2 * least_dead * usage.segments();
  return progress == Progress::impossible && further_on ? Progress::blocked : progress;
}

Reclaimer::Progress Reclaimer::compact_at_any_cost(Pool& pool) {
  // The end of a segment that is too short to split an item for is less than this.
  constexpr std::size_t least_dead = page_size / 128;
  const SegmentUsage usage = pool.allocator.usage();
  const std::size_t mean_dead = usage.dead_bytes / std::max<std::size_t>(usage.segments(), 1);
  Progress progress = compact(pool, {std::max(least_dead, mean_dead)}, long_reach);
  if (progress == Progress::impossible) progress = compact(pool, {least_dead}, SIZE_MAX);
  return progress;
}

// Reusing dead memory is cheaper than touching more, and keeps the resident size near the data's. Copying costs more by
// the item than by the byte, so small items wait until more bytes are dead.
bool Reclaimer::compact_if_wasteful(Pool& pool) {
  if (pool.allocator.segments() < segments_worth_compacting || expected_spare(pool.budget) < low_watermark(pool.budget))
    return false;
  if (pool.run.length() >= longest_run_without_gain) {
    pool.run.end();
    return false;
  }
  const SegmentUsage usage = pool.allocator.usage();
  const bool large_items = usage.items <= usage.bytes() / (page_size / 32);
  return usage.dead_bytes >= usage.segments() * (large_items ? page_size / 16 : page_size / 2) &&
         compact(pool, {page_size / 2}, short_reach) == Progress::made;
}

}  // namespace skerry::storage
