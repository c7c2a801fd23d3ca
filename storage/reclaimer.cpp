#include "storage/reclaimer.hpp"

#include <algorithm>

namespace skerry::storage {
namespace {

constexpr unsigned segments_per_slice = 20;
// Compacting a fuller segment copies too much; waiting for an emptier one evicts from data that would fit.
constexpr std::size_t dead_worth_compacting = page_size / 4;
// While all the data still fits, keeping it so is worth more copying. Less would soon leave Arrears overdue.
constexpr std::size_t dead_worth_keeping_calm = page_size / 8;
// A little is always dead, beside the segment last reclaimed. Chasing that would only upset the order of eviction.
constexpr std::size_t mean_dead_worth_compacting = page_size / 32;
// Below this, dead bytes are not worth a thought while memory is free.
constexpr std::size_t segments_worth_compacting = 64;

// Pages that are free, or will be after their grace.
std::ptrdiff_t expected_spare(const Budget& budget) {
  return budget.spare() + static_cast<std::ptrdiff_t>(budget.leaving());
}

// What a few turns of writing may use.
std::ptrdiff_t cushion(const Budget& budget) {
  return budget.evicts() ? static_cast<std::ptrdiff_t>(1 + budget.limit() / 512) : 1;
}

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

// Ripens the Pool's segments and takes back its retired pages, as far as other threads' pins allow. Then pins.
class Reclaimer::Pin {
 public:
  Pin(Editor& editor, Pool& pool) : editor_(editor) {
    sync::Epochs& epochs = pool.budget.epochs();
    if (!pool.log.sealed().ripe(epochs.stamp())) epochs.outlive(epochs.stamp());
    pool.budget.collect();
    editor_.pin();
    epoch = epochs.stamp();
  }
  Pin(const Pin&) = delete;
  Pin& operator=(const Pin&) = delete;
  ~Pin() { editor_.unpin(); }

  sync::Stamp epoch = 0;

 private:
  Editor& editor_;
};

Room Reclaimer::make_room(const Shortage& shortage) {
  if (shortage.in_journal) return Room::soon;
  if (shortage.pool == nullptr) return Room::none;
  Pool& pool = *shortage.pool;
  const Budget& budget = pool.budget;
  if (shortage.bytes > budget.capacity(shortage.priority)) return Room::none;
  const auto pages = static_cast<std::ptrdiff_t>(shortage.bytes / page_size + 1);

  Progress progress = Progress::made;
  for (unsigned step = 0; step <= segments_per_slice; ++step) {
    collect(pool);
    if (shortage.recycled_nodes && *shortage.recycled_nodes != pool.recycled_nodes()) return Room::made;
    const bool admitted = budget.admits(shortage.bytes, shortage.priority);
    if (admitted && budget.spare() >= pages) return Room::made;
    if (admitted && expected_spare(budget) >= pages + pages / 4 + cushion(budget)) return Room::soon;
    if (progress != Progress::made) return progress == Progress::blocked ? Room::soon : Room::none;
    progress = admitted ? free_pages(pool) : free_bytes(shortage);
  }
  return Room::soon;
}

void Reclaimer::collect(Pool& pool) {
  editor_.thread().collect();
  editor_.keyspace().clear_ruins();
  pool.budget.collect();
}

Reclaimer::Progress Reclaimer::free_bytes(const Shortage& shortage) {
  Pool& pool = *shortage.pool;
  // Asked on both sides of the sweep: the end of a ruin calls for a new sweep, and a sweep's pin may flush.
  const bool had_ruins = editor_.keyspace().has_ruins();
  if (!sweep(pool) || had_ruins || editor_.keyspace().has_ruins() || tidy(pool, 1)) return Progress::made;
  if (!pool.log.sealed().idle() || (shortage.recycled_nodes && pool.has_retired_nodes())) return Progress::blocked;
  return pool.budget.admits(shortage.bytes, shortage.priority) ? Progress::made : Progress::impossible;
}

Reclaimer::Progress Reclaimer::free_pages(Pool& pool) {
  const std::size_t turnover = pool.budget.turnover();
  const bool building = pool.building.load() != 0;
  const Progress progress = free_a_segment(pool);
  if (progress != Progress::impossible) return progress;
  if (editor_.keyspace().has_ruins() || tidy(pool, 1)) return Progress::made;
  const bool in_flux = building || pool.has_retired_nodes() || pool.budget.has_retired() || !pool.log.sealed().idle();
  return in_flux || pool.budget.turnover() != turnover ? Progress::blocked : Progress::impossible;
}

void Reclaimer::replenish() {
  editor_.holes().ripen(pools_.front()->budget.epochs());
  // Relocating writes only to the Pool in hand, which is on the list already.
  for (Pool* pool : editor_.written_pools()) replenish(*pool);
  editor_.written_pools().clear();
  if (editor_.thread().garbage() >= tidy_interval) editor_.thread().collect();
  editor_.keyspace().clear_ruins();
}

void Reclaimer::replenish(Pool& pool) {
  unsigned steps = 0;
  while (expected_spare(pool.budget) < cushion(pool.budget) && steps++ < segments_per_slice &&
         free_a_segment(pool) == Progress::made) {
  }
  for (unsigned opened = pool.log.take_opened(); opened > 0 && steps < segments_per_slice; --opened, steps += 2) {
    if (!compact_if_wasteful(pool) || !compact_if_wasteful(pool)) break;
  }
  if (pool.budget.leaving() > 0) pool.budget.collect();
}

Reclaimer::Progress Reclaimer::free_a_segment(Pool& pool) {
  const std::ptrdiff_t before = expected_spare(pool.budget);
  const bool swept = sweep(pool);
  if (expected_spare(pool.budget) > before) return Progress::made;
  const bool evicts = pool.budget.evicts();
  const std::size_t least_dead = pool.log.calm(editor_.now()) ? dead_worth_keeping_calm : dead_worth_compacting;
  if (evicts && !pool.arrears.overdue() && compact(pool, least_dead, mean_dead_worth_compacting)) return Progress::made;
  const Progress progress = evicts ? evict(pool) : compact_at_any_cost(pool);
  return progress == Progress::impossible && !swept ? Progress::blocked : progress;
}

Reclaimer::Progress Reclaimer::evict(Pool& pool) {
  pool.log.note_eviction(editor_.now());
  const Log::Usage usage = pool.log.usage();
  const Queue queue = usage.small_pages * 10 > usage.pages ? Queue::small : Queue::main;
  const Segments::Census census = pool.log.sealed().census();
  if (census.pages[index_of(queue)] == 0) {
    const Pin pin(editor_, pool);
    pool.log.seal_open(queue);
    if (usage.pages == 0) pool.log.seal_open(Queue::small);
    if (pool.log.segments() == 0) return Progress::impossible;
    // Once for each queue, as compacting each of its segments will count as a page gained.
    const Segments::Census after = pool.log.sealed().census();
    for (const Queue sealed : {Queue::small, Queue::main}) {
      if (after.pages[index_of(sealed)] > census.pages[index_of(sealed)]) pool.arrears.note_waste();
    }
    return Progress::made;
  }
  const Pin pin(editor_, pool);
  Page* segment = pool.log.sealed().oldest(queue, pin.epoch);
  if (segment == nullptr) return Progress::blocked;
  pool.ghost.fit(usage.items);
  walker_.evict(pool, *segment, usage.pages * page_size / std::max<std::size_t>(usage.items, 1));
  return Progress::made;
}

Reclaimer::Progress Reclaimer::compact_at_any_cost(Pool& pool) {
  constexpr std::size_t least_dead = page_size / 128;
  const Pin pin(editor_, pool);
  const CompactionTurn turn(pool);
  if (!turn.granted()) return Progress::blocked;
  Segments& sealed = pool.log.sealed();
  // The emptiest may be, time after time, the hole that the last straddler left. Going by age reaches every hole.
  by_age_ = pool.arrears.overdue() && !by_age_;
  Page* segment = by_age_ ? nullptr : sealed.emptiest(pin.epoch, least_dead, 0);
  if (segment == nullptr) segment = sealed.oldest_with_dead(Queue::main, pin.epoch, least_dead);
  if (segment == nullptr) return sealed.ripe(pin.epoch) ? Progress::impossible : Progress::blocked;
  return walker_.compact(pool, *segment) ? Progress::made : Progress::impossible;
}

bool Reclaimer::compact(Pool& pool, std::size_t least_dead, std::size_t least_mean_dead) {
  const Pin pin(editor_, pool);
  const CompactionTurn turn(pool);
  Page* segment = turn.granted() ? pool.log.sealed().emptiest(pin.epoch, least_dead, least_mean_dead) : nullptr;
  return segment != nullptr && walker_.compact(pool, *segment);
}

// Reusing dead memory is cheaper than touching more, and keeps the resident size near the data's. Copying costs more by
// the item than by the byte, so small items wait until segments are emptier.
bool Reclaimer::compact_if_wasteful(Pool& pool) {
  if (pool.log.segments() < segments_worth_compacting) return false;
  const Log::Usage usage = pool.log.usage();
  const bool large_items = usage.items <= usage.pages * 32;
  return compact(pool, page_size / 2, large_items ? page_size / 16 : page_size / 2);
}

bool Reclaimer::sweep(Pool& pool) {
  const Pin pin(editor_, pool);
  const Horizon horizon = pool.log.horizon(editor_.now());
  pool.log.seal_open(horizon);
  if (Page* segment = pool.log.sealed().next_to_sweep(pin.epoch, horizon)) {
    walker_.sweep(pool, *segment);
    return false;
  }
  return pool.log.sealed().swept(horizon);
}

bool Reclaimer::tidy(Pool& pool, unsigned steps) {
  const Pin pin(editor_, pool);
  for (NodePool* nodes : pool.node_pools()) nodes->trim();
  pool.branches.survey();
  bool more = false;
  for (Space* space : editor_.keyspace().root().spaces) {
    if (&space->pool != &pool) continue;
    unsigned taken = 0;
    while (taken < steps && editor_.tidy(*space)) ++taken;
    more = more || taken == steps;
  }
  return more;
}

bool Reclaimer::keep_house() {
  bool more = false;
  for (unsigned step = 0; step < segments_per_slice && editor_.keyspace().clear_ruins(); ++step) more = true;
  for (Pool* pool : pools_) {
    unsigned steps = 0;
    while (steps < segments_per_slice && (!sweep(*pool) || compact_if_wasteful(*pool))) ++steps;
    more = more || steps == segments_per_slice;
    replenish(*pool);
    more = tidy(*pool, segments_per_slice) || more;
    more = more || (pool->budget.evicts() && pool->budget.spare() < 0 && pool->log.segments() > 0);
  }
  editor_.thread().collect();
  for (Pool* pool : pools_) pool->budget.collect();
  return more;
}

}  // namespace skerry::storage
