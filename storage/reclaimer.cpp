#include "storage/reclaimer.hpp"

#include <algorithm>

namespace skerry::storage {
namespace {

constexpr unsigned segments_per_slice = 20;
// Compacting a fuller segment copies too much; waiting for an emptier one evicts from data that would fit.
constexpr std::size_t dead_worth_compacting = page_size / 4;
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
  // A copy, as reclaiming notes shortages of its own.
  const auto [pool, bytes, priority] = Shortage(shortage);
  Budget& budget = pool->budget;
  if (bytes > budget.capacity(priority)) return Room::none;
  const auto pages = static_cast<std::ptrdiff_t>(bytes / page_size + 1);

  for (unsigned step = 0; step < segments_per_slice; ++step) {
    editor_.thread().collect();
    const bool ruins = editor_.keyspace().clear_ruins() || editor_.keyspace().has_ruins();
    budget.collect();
    if (!budget.admits(bytes, priority)) {
      if (sweep(*pool) && !ruins && !budget.admits(bytes, priority)) return Room::none;
    } else if (budget.spare() >= pages) {
      return Room::made;
    } else if (expected_spare(budget) >= pages + pages / 4 + cushion(budget)) {
      return Room::soon;
    } else if (const Progress progress = free_a_segment(*pool); progress != Progress::made) {
      budget.collect();
      if (budget.spare() >= pages) return Room::made;
      return progress == Progress::impossible && !ruins && budget.leaving() == 0 ? Room::none : Room::soon;
    }
  }
  return Room::soon;
}

void Reclaimer::replenish() {
  // By number, since relocating items writes too.
  std::vector<Pool*>& written = editor_.written_pools();
  for (std::size_t number = 0; number < written.size(); ++number) replenish(*written[number]);  // NOLINT(modernize-*)
  written.clear();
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
  if (expected_spare(pool.budget) > before || compact(pool, dead_worth_compacting, 0)) return Progress::made;
  const Progress progress = pool.budget.evicts() ? evict(pool) : compact_at_any_cost(pool);
  return progress == Progress::impossible && !swept ? Progress::blocked : progress;
}

Reclaimer::Progress Reclaimer::evict(Pool& pool) {
  const Log::Usage usage = pool.log.usage();
  const Queue queue = usage.small_pages * 10 > usage.pages ? Queue::small : Queue::main;
  if (pool.log.sealed().census().pages[static_cast<std::size_t>(queue)] == 0) {
    const Pin pin(editor_, pool);
    pool.log.seal_open(queue);
    if (usage.pages == 0) pool.log.seal_open(Queue::small);
    return pool.log.segments() == 0 ? Progress::impossible : Progress::made;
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
  Page* segment = sealed.emptiest(pin.epoch, least_dead, 0);
  if (segment == nullptr) segment = sealed.any_with_dead(pin.epoch, least_dead);
  if (segment == nullptr) return sealed.ripe(pin.epoch) ? Progress::impossible : Progress::blocked;
  return walker_.compact(pool, *segment) ? Progress::made : Progress::impossible;
}

bool Reclaimer::compact(Pool& pool, std::size_t least_dead, std::size_t least_mean_dead) {
  const Pin pin(editor_, pool);
  const CompactionTurn turn(pool);
  Page* segment = turn.granted() ? pool.log.sealed().emptiest(pin.epoch, least_dead, least_mean_dead) : nullptr;
  return segment != nullptr && walker_.compact(pool, *segment);
}

// Reusing memory that is half dead is cheaper than touching more, and keeps the resident size near the data's.
bool Reclaimer::compact_if_wasteful(Pool& pool) {
  return pool.log.segments() >= segments_worth_compacting && compact(pool, page_size / 2, page_size / 2);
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

bool Reclaimer::keep_house() {
  bool more = false;
  for (unsigned step = 0; step < segments_per_slice && editor_.keyspace().clear_ruins(); ++step) more = true;
  for (Pool* pool : pools_) {
    unsigned steps = 0;
    while (steps < segments_per_slice && (!sweep(*pool) || compact_if_wasteful(*pool))) ++steps;
    more = more || steps == segments_per_slice;
    pool->branches.survey();
    replenish(*pool);
    more = more || (pool->budget.evicts() && pool->budget.spare() < 0 && pool->log.segments() > 0);
  }
  editor_.pin();
  for (Space* space : editor_.keyspace().root().spaces) {
    unsigned steps = 0;
    while (steps < segments_per_slice && editor_.tidy(*space)) ++steps;
    more = more || steps == segments_per_slice;
  }
  editor_.unpin();
  editor_.thread().collect();
  for (Pool* pool : pools_) pool->budget.collect();
  return more;
}

}  // namespace skerry::storage
