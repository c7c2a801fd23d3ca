// Getting memory back for writers: what is tried, and in which order.

#include "storage/reclaim/reclaimer.hpp"

#include <algorithm>

#include "storage/reclaim/flash_shares.hpp"

namespace skerry::storage {
namespace {

// One eviction is allowed for each so many searches that find nothing to free, so that a writer's wait is bounded.
constexpr unsigned searches_per_eviction = 64;
// A flush is known to have left much to find, so a search for that is worth this many times as much patience.
constexpr unsigned patience_after_flush = 64;

// So that an open segment can be evicted. Copying its items to another that is open would seem a gain, and be none.
void seal_early(Pool& pool, Fifo fifo) {
  pool.allocator.seal_open(fifo);
  pool.policy.note_early_seal();
  pool.run.give_way();
}

// The threads that retired these nodes may be idle or gone, so a writer must not wait for them to free the nodes.
void free_retired_nodes(Pool& pool) {
  if (pool.has_retired_nodes()) pool.budget.epochs().collect_all();
}

}  // namespace

std::ptrdiff_t Reclaimer::expected_spare(const Budget& budget) {
  return budget.spare() + static_cast<std::ptrdiff_t>(budget.leaving());
}

std::ptrdiff_t Reclaimer::low_watermark(const Budget& budget) {
  return budget.evicts() ? static_cast<std::ptrdiff_t>(1 + budget.limit() / 512) : 1;
}

Room Reclaimer::make_room(Shortage shortage) {
  if (shortage.refusal == Refusal::not_yet) return Room::soon;
  if (shortage.pool == nullptr) return Room::none;
  Pool& pool = *shortage.pool;
  const Budget& budget = pool.budget;
  if (shortage.charge() > budget.capacity(shortage.priority)) return Room::none;
  const auto own_pages = static_cast<std::ptrdiff_t>(shortage.bytes / page_size + 1);
  const std::ptrdiff_t pages = own_pages + (shortage.leaves_margin ? static_cast<std::ptrdiff_t>(budget.margin()) : 0);
  const std::uint64_t resumptions = mutator_.keyspace().changes().resumptions();

  Progress progress = Progress::made;
  for (unsigned step = 0; step <= segments_per_slice; ++step) {
    collect(pool);
    if (shortage.recycled_nodes && *shortage.recycled_nodes != pool.recycled_nodes()) return Room::made;
    const bool admitted = budget.admits(shortage.charge(), shortage.priority);
    if (admitted && budget.spare() >= pages) return Room::made;
    if (admitted && expected_spare(budget) >= pages + own_pages / 4 + low_watermark(budget)) return Room::soon;
    if (progress == Progress::waits_for_flash) await_flash(shortage, static_cast<std::size_t>(pages), resumptions);
    if (progress != Progress::made) return progress == Progress::impossible ? Room::none : Room::soon;
    const Patience patience = shortage.leaves_margin ? Patience::much : Patience::little;
    progress = admitted ? free_pages(pool, patience) : free_bytes(shortage);
  }
  return Room::soon;
}

void Reclaimer::collect(Pool& pool) {
  mutator_.thread().collect();
  mutator_.keyspace().clear_retired();
  pool.budget.collect();
}

Reclaimer::Progress Reclaimer::free_bytes(const Shortage& shortage) {
  Pool& pool = *shortage.pool;
  // Asked on both sides of the sweep: the end of a retired index calls for a new sweep, and a sweep's pin may flush.
  const bool had_retired = mutator_.keyspace().has_retired();
  sweep_for_flushed(pool, 0);
  if (const Progress progress = sweep(pool); progress != Progress::impossible) return progress;
  if (had_retired || mutator_.keyspace().has_retired() || maintain_indexes(pool, 1)) return Progress::made;
  free_retired_nodes(pool);
  if (!pool.allocator.sealed().idle() || (shortage.recycled_nodes && pool.has_retired_nodes()))
    return Progress::blocked;
  return pool.budget.admits(shortage.charge(), shortage.priority) ? Progress::made : Progress::impossible;
}

Reclaimer::Progress Reclaimer::free_pages(Pool& pool, Patience patience) {
  const std::size_t turnover = pool.budget.turnover();
  const bool building = pool.building.load() != 0;
  const Progress progress = free_a_segment(pool, patience);
  if (progress != Progress::impossible) return progress;
  if (mutator_.keyspace().has_retired() || maintain_indexes(pool, 1)) return Progress::made;
  free_retired_nodes(pool);
  const bool in_flux =
      building || pool.has_retired_nodes() || pool.budget.has_retired() || !pool.allocator.sealed().idle();
  return in_flux || pool.budget.turnover() != turnover ? Progress::blocked : Progress::impossible;
}

void Reclaimer::replenish() {
  mutator_.holes().make_available(pools_.front()->budget.epochs());
  for (Pool* pool : mutator_.written_pools()) replenish(*pool);
  mutator_.written_pools().clear();
  if (mutator_.thread().garbage() >= maintenance_interval) mutator_.thread().collect();
  mutator_.keyspace().clear_retired();
}

void Reclaimer::replenish(Pool& pool) {
  work_ahead(pool);
  unsigned steps = 0;
  while (expected_spare(pool.budget) < low_watermark(pool.budget) && steps++ < segments_per_slice &&
         free_a_segment(pool) == Progress::made) {
  }
  if (const unsigned opened = pool.allocator.take_opened()) {
    recent_batches_ /= 2;
    pool.allocator.sealed().limit_refillable(
        pool.policy.refillable_pages(pool.budget.limit(), pool.allocator.write_clock()));
    // It takes two segments that are half dead to make up for a new one.
    const unsigned end = std::min(steps + 2 * opened, segments_per_slice);
    while (steps++ < end && compact_if_wasteful(pool)) {
    }
  }
  if (pool.budget.leaving() > 0) pool.budget.collect();
  FlashLink* flash = pool.allocator.flash();
  if (flash != nullptr && flash->wants_hint.load() && is_getting_short(pool.budget)) flash->work.raise();
}

Reclaimer::Progress Reclaimer::free_a_segment(Pool& pool, Patience patience, std::size_t most_items) {
  const std::ptrdiff_t before = expected_spare(pool.budget);
  const Progress swept = sweep(pool);
  if (expected_spare(pool.budget) > before) return Progress::made;
  if (!pool.budget.evicts()) {
    const Progress compacted = compact_at_any_cost(pool);
    return compacted == Progress::impossible ? swept : compacted;
  }

  const Progress compacted = compact_instead_of_evicting(pool);
  if (compacted == Progress::made) return compacted;
  if (compacted == Progress::blocked || swept != Progress::impossible) {
    const unsigned most_searches =
        searches_per_eviction * (pool.allocator.sealed().sweeps_flushed() ? patience_after_flush : 1);
    if (pool.failed_searches.fetch_add(1, std::memory_order_relaxed) < most_searches) return Progress::made;
    pool.failed_searches.store(0, std::memory_order_relaxed);
  }
  const Progress evicted = evict(pool, patience, most_items);
  if (evicted == Progress::waits_for_flash && patience == Patience::little) return compact_instead_of_waiting(pool);
  return evicted == Progress::impossible ? swept : evicted;
}

Reclaimer::Progress Reclaimer::evict(Pool& pool, Patience patience, std::size_t most_items) {
  const CleaningPin pin(mutator_, pool);
  const bool has_flash = pool.allocator.flash() != nullptr;
  if (const auto progress = has_flash ? free_beside_flash(pool, pin.epoch, patience) : std::nullopt) return *progress;
  const SegmentUsage usage = pool.allocator.usage().without_flash();
  if (usage.segments() == 0) {
    if (pool.allocator.segments() == 0) return Progress::impossible;
    seal_early(pool, Fifo::small);
    seal_early(pool, Fifo::main);
    return Progress::made;
  }

  const Victim victim = pool.policy.choose(usage);
  if (usage.of(victim.fifo).segments == 0) {
    seal_early(pool, victim.fifo);
    return Progress::made;
  }
  Segment* segment = pool.allocator.sealed().oldest(victim.fifo, pin.epoch).segment;
  if (segment == nullptr) return Progress::blocked;
  const std::optional<Cleaning> cleaning = cleaner_.evict(pool, *segment, victim, most_items);
  if (!cleaning) return Progress::blocked;
  if (cleaning->has_more) {
    leave_for_later({.pool = &pool, .segment = segment, .victim = victim, .so_far = *cleaning});
  } else {
    pool.policy.note_cleaning(victim, *cleaning, usage);
  }
  pool.run.end();
  return Progress::made;
}

void Reclaimer::sweep_for_flushed(Pool& pool, std::size_t tolerated_bytes) {
  std::size_t flushed = pool.flushed_bytes.load();
  if (flushed <= tolerated_bytes) return;
  // In this order, so that another thread sees one or the other. If more has been flushed since, the count stands.
  pool.allocator.sealed().note_flush();
  pool.flushed_bytes.compare_exchange_strong(flushed, 0);
}

// `impossible` once nothing expired or flushed is left to find.
Reclaimer::Progress Reclaimer::sweep(Pool& pool) {
  const CleaningPin pin(mutator_, pool);
  Segments& sealed = pool.allocator.sealed();
  // Finding flushed items means reading every record, so that waits until they take about a 32nd of the memory in use.
  sweep_for_flushed(pool, pool.budget.used() / 32 * page_size);
  if (sealed.swept(mutator_.now())) return Progress::impossible;
  pool.allocator.begin_sweep(mutator_.now());
  const Pick pick = sealed.next_to_sweep(pin.epoch, mutator_.now());
  if (pick.segment != nullptr && cleaner_.sweep(pool, *pick.segment) >= worthwhile_sweep_bytes) {
    pool.failed_searches.store(0, std::memory_order_relaxed);
  }
  return pick.must_wait ? Progress::blocked : Progress::made;
}

}  // namespace skerry::storage
