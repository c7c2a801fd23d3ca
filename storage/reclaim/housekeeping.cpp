// The work that no writer is waiting for: expiry, compaction, resizing, and following up flushes and a lowered limit.

#include "storage/reclaim/reclaimer.hpp"

namespace skerry::storage {
namespace {

// Each thread has its own changes to report to the indexes, so a changed Pool stays busy until all have come by.
constexpr Time seconds_busy = 2;

// With very many quotas, an idle one must cost no more than these few loads.
bool needs_housekeeping(Pool& pool, Time now) {
  if (pool.changed.load(std::memory_order_relaxed)) {
    pool.changed.store(false, std::memory_order_relaxed);
    pool.busy_until.store(now + seconds_busy, std::memory_order_relaxed);
    // A wholly dead segment may lie anywhere, and only a sweep visits every segment, so make one due.
    if (pool.allocator.has_dead_segments()) pool.allocator.sealed().note_due(now + 1);
  }
  return now <= pool.busy_until.load(std::memory_order_relaxed) || !pool.allocator.sealed().swept(now);
}

}  // namespace

bool Reclaimer::keep_house() {
  // A pin reads the clock, and carries out a delayed flush.
  mutator_.pin();
  mutator_.unpin();
  replenish();
  bool more = false;
  for (unsigned step = 0; step < segments_per_slice && mutator_.keyspace().clear_retired(); ++step) more = true;
  mutator_.thread().collect();
  pools_.front()->budget.epochs().collect_all();
  for (Pool* pool : pools_) {
    if (!needs_housekeeping(*pool, mutator_.now())) continue;
    const bool unfinished = keep_house(*pool);
    pool->budget.collect();
    if (unfinished || pool->has_retired_nodes() || pool->budget.has_retired()) pool->note_change();
    more = more || unfinished;
  }
  return pools_.front()->budget.arena().shrink() || more;
}

bool Reclaimer::keep_house(Pool& pool) {
  unsigned steps = 0;
  while (steps < segments_per_slice && (sweep(pool) != Progress::impossible || compact_if_wasteful(pool))) ++steps;
  replenish(pool);
  // An index that is shrinking frees memory that would otherwise cost items, so that comes first.
  const bool more = maintain_indexes(pool, segments_per_slice) || follow_limit(pool);
  mutator_.thread().collect();
  return more || steps == segments_per_slice;
}

bool Reclaimer::follow_limit(Pool& pool) {
  Budget& budget = pool.budget;
  // A page more than writers need, for an index to shrink into.
  const std::ptrdiff_t kept = low_watermark(budget) + 1;
  if (!budget.is_over_limit()) return false;
  {
    const CleaningPin pin(mutator_, pool);
    pool.policy.fit(pool.allocator.usage().without_flash());
  }
  for (unsigned step = 0; step < segments_per_slice && budget.is_over_limit(); ++step) {
    budget.collect();
    budget.lower_ceiling(static_cast<std::size_t>(kept));
    const bool enough_leaving = expected_spare(budget) > kept + segments_per_slice;
    if (!budget.is_over_limit() || enough_leaving) break;
    if (const Progress progress = free_a_segment(pool);
        progress == Progress::impossible || progress == Progress::waits_for_flash) {
      pool.note_change();  // It cannot tell when connections let go of the rest, or when the disk has taken it.
      return false;
    }
  }
  return budget.is_over_limit();
}

bool Reclaimer::maintain_indexes(Pool& pool, unsigned steps) {
  const CleaningPin pin(mutator_, pool);
  for (NodePool* nodes : pool.node_pools()) nodes->trim();
  pool.branches.survey();
  bool more = false;
  for (const std::uint32_t number : pool.namespaces) {
    Space& space = *mutator_.keyspace().root().spaces[number];
    unsigned taken = 0;
    while (taken < steps && mutator_.maintain(space)) ++taken;
    more = more || taken == steps;
  }
  return more;
}

}  // namespace skerry::storage
