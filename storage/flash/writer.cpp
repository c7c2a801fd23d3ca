#include "storage/flash/writer.hpp"

#include <algorithm>
#include <new>
#include <utility>

#include "storage/reclaim/flash_shares.hpp"

namespace skerry::storage::flash {
namespace {

// One free region is for the cleaner's copies and one for new items. The third lets both go on while it cleans.
constexpr std::size_t free_to_demote = 2;
constexpr std::size_t wanted_free = 3;
// After so many seconds without heap, items are evicted. The writers that wait may be what holds the heap.
constexpr Time longest_heap_shortage = 2;

std::vector<Pool*> link_pools(const Store& store, FlashLink& link) {
  std::vector<Pool*> pools;
  for (const Namespace& space : store.namespaces()) {
    if (!space.uses_flash || space.pool->allocator.flash() != nullptr) continue;
    space.pool->allocator.link_to(link);
    pools.push_back(space.pool);
  }
  return pools;
}

Chain take_buffer(const Store& store) {
  Chain page = Chain::adopt(store.namespaces().front().pool->budget.take(PageUse::index, Priority::ordinary));
  if (page.last() == nullptr) throw std::bad_alloc();
  return page;
}

std::size_t spare_pages(const Pool& pool) {
  return static_cast<std::size_t>(std::max<std::ptrdiff_t>(Reclaimer::expected_spare(pool.budget), 0));
}

}  // namespace

Writer::Writer(Store& store, Volume& volume, FlashLink& link)
    : store_(store),
      link_(link),
      pools_(link_pools(store, link)),
      regions_(volume, link, store.namespaces().front().pool->budget.epochs(), store.clock()),
      appender_(volume, link, regions_, take_buffer(store)),
      demoter_(store.flash_accessor().mutator(), appender_, volume.smallest_region()),
      cleaner_({.accessor = store.flash_accessor(),
                .pools = pools_,
                .volume = volume,
                .link = link,
                .regions = regions_,
                .appender = appender_},
               take_buffer(store)) {}

void Writer::begin() {
  link_.can_write.store(true);
  for (Pool* pool : pools_) pool->budget.keep_margin();
}

bool Writer::wants_hint() const {
  return std::ranges::none_of(pools_, [](const Pool* pool) { return is_getting_short(pool->budget); });
}

Step Writer::step() try {
  const Time now = store_.clock().now();
  if (now != reviewed_at_ || (regions_.free() < wanted_free && !cleaner_.is_under_way())) review(now);
  Step step = link_.can_write.load() ? clean() : Step::idle;
  for (Pool* pool : pools_) {
    const Step demoted = link_.can_write.load() ? demote(*pool, now) : Step::idle;
    resume_writers(*pool, demoted);
    step = std::max(step, demoted);
  }
  store_.flash_accessor().replenish();
  if (link_.can_write.load()) short_of_heap_since_ = never;
  return step;
} catch (const std::bad_alloc&) {
  const Time now = store_.clock().now();
  if (short_of_heap_since_ == never) short_of_heap_since_ = now;
  link_.can_write.store(has_regions() && now < short_of_heap_since_ + longest_heap_shortage);
  return Step::blocked;
} catch (const std::exception&) {
  // A failed write has been logged, and has set its file aside.
  link_.can_write.store(has_regions());
  return Step::blocked;
}

// With fewer, as on a disk that is nearly full, cleaning could never free enough to demote. One of them is open.
bool Writer::has_regions() const { return regions_.usable() > free_to_demote; }

void Writer::review(Time now) {
  regions_.review();
  link_.can_write.store(has_regions());
  if (std::exchange(reviewed_at_, now) == now || link_.stubs.load(std::memory_order_relaxed) == 0) return;
  // Flushed stubs take too little memory to be swept for that reason, however much of the file they take.
  for (Pool* pool : pools_) Reclaimer::sweep_for_flushed(*pool, 0);
}

Step Writer::clean() {
  if (cleaner_.is_under_way() || regions_.free_or_soon_free() < wanted_free) return cleaner_.step();
  return regions_.free() < wanted_free ? Step::blocked : Step::idle;
}

Step Writer::demote(Pool& pool, Time now) {
  const std::size_t margin = pool.budget.margin();
  const bool is_short = spare_pages(pool) < std::max(2 * margin, pool.awaited_pages.load() + margin / 2) &&
                        !FlashShares(pool.allocator.usage()).has_too_many_ordinary();
  const Time age = item_age.load(std::memory_order_relaxed);
  if (!is_short && (age == 0 || now <= age)) return Step::idle;
  if (regions_.free() < free_to_demote) return is_short ? Step::blocked : Step::idle;
  if (is_short) return demoter_.demote(pool, end_of_time);

  const auto is_idle = [&](const Segment& segment) {
    return segment.written.load(std::memory_order_relaxed) < now - age;
  };
  {
    const auto pin = store_.flash_accessor().pin();
    pool.allocator.seal_open(Fifo::outgoing, is_idle);
  }
  return demoter_.demote(pool, now - age);
}

// Not for every segment, as all the writers that wait wake up, and most would find too little.
void Writer::resume_writers(Pool& pool, Step step) {
  if (step == Step::done) pool.budget.collect();
  const std::size_t awaited = pool.awaited_pages.load();
  if (awaited == 0 || (step != Step::idle && spare_pages(pool) < awaited + pool.budget.margin() / 4)) return;
  pool.awaited_pages.store(0);
  store_.changes().resume();
}

}  // namespace skerry::storage::flash
