// What a worker does when a Pool with a flash tier is short of memory. It never writes to the disk itself.

#include "storage/reclaim/flash_shares.hpp"
#include "storage/reclaim/reclaimer.hpp"

namespace skerry::storage {

std::optional<Reclaimer::Progress> Reclaimer::free_beside_flash(Pool& pool, sync::Stamp epoch, Patience patience) {
  FlashLink& flash = *pool.allocator.flash();
  const SegmentUsage usage = pool.allocator.usage();
  const FlashShares shares(usage);
  const bool has_ordinary = shares.ordinary_bytes() > 0;
  if (shares.has_too_many_stubs()) return evict_oldest(pool, Fifo::stubs, epoch);
  if (shares.has_too_many_ordinary()) return std::nullopt;

  const std::size_t outgoing = usage.of(Fifo::outgoing).segments;
  if (!flash.is_working()) {
    if (outgoing > pool.allocator.sealed().held_for_disk()) return evict_oldest(pool, Fifo::outgoing, epoch);
  } else if (outgoing > 0) {
    if (patience == Patience::little && has_ordinary && flash.is_slow()) return std::nullopt;
    flash.work.raise();
    return Progress::waits_for_flash;
  }
  SegmentAllocator& allocator = pool.allocator;
  if (allocator.seal_open(Fifo::outgoing) ||
      (!has_ordinary && (allocator.seal_open(Fifo::small) || allocator.seal_open(Fifo::main)))) {
    pool.run.give_way();  // Compaction would only copy the items to another open segment.
    return Progress::made;
  }
  if (has_ordinary) return std::nullopt;
  // Otherwise it is connections that hold the memory, and they will let go of it.
  return shares.is_mostly_stubs() ? evict_oldest(pool, Fifo::stubs, epoch) : Progress::impossible;
}

void Reclaimer::await_flash(const Shortage& shortage, std::size_t pages, std::uint64_t resumptions) {
  Pool& pool = *shortage.pool;
  std::size_t awaited = pool.awaited_pages.load();
  while (awaited < pages && !pool.awaited_pages.compare_exchange_weak(awaited, pages)) {
  }
  pool.allocator.flash()->work.raise();
  // Any other writer asks again soon, as it does not wait for long.
  if (shortage.leaves_margin) mutator_.note_shortage({.refusal = Refusal::not_yet, .resumptions = resumptions});
}

// Overwrites turn the margin into dead bytes, which may be spread too thinly for any other compaction to want them.
Reclaimer::Progress Reclaimer::compact_instead_of_waiting(Pool& pool) {
  if (!pool.allocator.flash()->is_slow() || !can_afford_compaction(pool.budget)) return Progress::waits_for_flash;
  const SegmentUsage usage = pool.allocator.usage();
  if (usage.dead_bytes < pool.budget.margin() * page_size / 4) return Progress::waits_for_flash;
  const std::size_t mean_dead = usage.dead_bytes / std::max<std::size_t>(usage.segments(), 1);
  const Progress progress = compact(pool, {std::max(mean_dead / 2, page_size / 64)}, long_reach);
  return progress == Progress::impossible ? Progress::waits_for_flash : progress;
}

// Outgoing items that have been used survive in the main FIFO. No stub does, as those in use are brought back to
// memory.
Reclaimer::Progress Reclaimer::evict_oldest(Pool& pool, Fifo fifo, sync::Stamp epoch) {
  Segment* segment = pool.allocator.sealed().oldest(fifo, epoch).segment;
  if (segment == nullptr) return Progress::blocked;
  const Victim victim{.fifo = fifo,
                      .mean_size = SIZE_MAX / 4,
                      .least_frequency = fifo == Fifo::stubs ? Item::max_frequency + 1U : 1U,
                      .main_round = 1,
                      .serial = 0};
  if (!cleaner_.evict(pool, *segment, victim)) return Progress::blocked;
  pool.run.end();
  return Progress::made;
}

}  // namespace skerry::storage
