#include "storage/reclaim/segment_cleaner.hpp"

#include <algorithm>
#include <array>

#include "storage/reclaim/segment_walk.hpp"

namespace skerry::storage {
namespace {

// One segment can hold the records of many large values. Evicting them all at once would leave memory unused.
constexpr std::size_t most_evicted_at_once = 4 * page_size;

// When a segment is next worth sweeping: once enough of it has expired, or a little after anything has.
class DueEstimate {
 public:
  explicit DueEstimate(Time now) : now_(now) {}

  void add(Time expiry, std::size_t bytes) {
    if (expiry == never) return;
    earliest_ = std::min(earliest_, expiry);
    if (expiry - now_ < bytes_.size()) bytes_[expiry - now_] += bytes;
  }
  [[nodiscard]] Time earliest() const { return earliest_; }
  [[nodiscard]] Time worthwhile() const {
    Time wait = 0;
    for (std::size_t total = 0; wait < bytes_.size() && (total += bytes_[wait]) < worthwhile_sweep_bytes;) ++wait;
    return std::max(earliest_, now_ + wait);
  }

 private:
  Time now_;
  Time earliest_ = end_of_time;
  std::array<std::size_t, 4> bytes_{};  // By seconds from now.
};

// What it holds, with the whole pages of its large values.
std::size_t live_bytes(const Segment& segment) {
  const Tally tally = segment.tally();
  return (1 + tally.chained_pages()) * page_size - tally.dead_bytes();
}

}  // namespace

std::optional<std::uint8_t> SegmentCleaner::judge(const Pool& pool, const Segment& segment, const Victim& victim,
                                                  const Item& item) const {
  if (is_past(item.expiry(), mutator_.now()) || victim.spares_none()) return std::nullopt;
  // An item that only ends here may have survived already, when the segment with its start was rotated.
  const Segment& home = pool.allocator.segment_of(item);
  if (&home != &segment && home.tally().fifo() == Fifo::main &&
      home.write_clock.load(std::memory_order_relaxed) > segment.write_clock.load(std::memory_order_relaxed)) {
    return item.frequency();
  }
  return victim.survivor({.frequency = item.frequency(),
                          .size = item.footprint(),
                          .fetched = item.fetched(),
                          .identity = reinterpret_cast<std::uintptr_t>(&item)});
}

bool SegmentCleaner::nearly_all_survive(const Pool& pool, const Segment& segment, const Victim& victim) const {
  std::size_t gain = segment.tally().dead_bytes();
  for (std::span<char> rest = SegmentAllocator::records(segment); !rest.empty() && gain < least_gain;) {
    Item& record = take_record(rest);
    if (!record.dead() && !judge(pool, segment, victim, *record.head())) gain += record.record_size();
  }
  return gain < least_gain;
}

// The survivors stay where they lie, so this needs no memory and no search of the index for them.
std::optional<Cleaning> SegmentCleaner::rotate(Pool& pool, Segment& segment, const Victim& victim) {
  sync::checkpoint("store: rotating");
  Cleaning cleaning{.rotated = true};
  const Then end = walk(
      mutator_, pool, segment,
      [&](Item& item) {
        const std::optional<std::uint8_t> frequency = judge(pool, segment, victim, item);
        if (frequency) item.set_frequency(*frequency);
        return !frequency;
      },
      [&](const Found& found) { return evict(found, victim.fifo, cleaning); });
  pool.allocator.rotate(segment);
  return end == Then::go_on ? std::optional(cleaning) : std::nullopt;
}

[[gnu::flatten]] std::optional<Cleaning> SegmentCleaner::evict(Pool& pool, Segment& segment, const Victim& victim,
                                                               std::size_t most_items) {
  const bool can_rotate = victim.fifo == Fifo::small || victim.fifo == Fifo::main;
  if (can_rotate && nearly_all_survive(pool, segment, victim)) return rotate(pool, segment, victim);
  Relocation relocation{.source = segment, .fifo = Fifo::main};
  Cleaning cleaning;
  std::size_t items = 0;
  const Then end = walk(mutator_, pool, segment, every_item, [&](const Found& found) {
    // The walk stops for any answer but `done` or `lost`.
    cleaning.has_more = ++items > most_items;
    if (cleaning.has_more || cleaning.evicted_bytes >= most_evicted_at_once) return Attempt::no_memory;
    if (const std::optional<std::uint8_t> frequency = judge(pool, segment, victim, *found.item)) {
      const Attempt attempt = relocate(found, *frequency, relocation);
      // A survivor is given up only if waiting would bring no page to copy it to.
      if (attempt != Attempt::no_memory || pool.budget.leaving() > 0 || !pool.allocator.sealed().alone())
        return attempt;
    }
    return evict(found, victim.fifo, cleaning);
  });
  give_up_or_put_back(pool.allocator, segment, end == Then::go_on);
  if (end == Then::stop && !cleaning.has_more && cleaning.evicted_bytes < most_evicted_at_once) return std::nullopt;
  cleaning.freed_bytes += static_cast<std::ptrdiff_t>((end == Then::go_on ? page_size : 0) - relocation.spent);
  return cleaning;
}

Attempt SegmentCleaner::relocate(const Found& found, std::uint8_t frequency, Relocation& relocation) {
  if (!found.freeze_expiry()) return Attempt::lost;
  sync::checkpoint("store: relocating");
  const Attempt attempt = mutator_.relocate(found, frequency, relocation);
  if (attempt == Attempt::done) mutator_.count(found.key, Event::relocation);
  return attempt;
}

Attempt SegmentCleaner::evict(const Found& found, Fifo fifo, Cleaning& cleaning) {
  const Attempt attempt = mutator_.evict(found);
  if (attempt != Attempt::done) return attempt;
  found.space.pool.policy.note_eviction(found.key.hash, fifo);
  const std::size_t size = found.item->footprint();
  cleaning.evicted_bytes += size;
  if (size >= page_size) cleaning.freed_bytes += static_cast<std::ptrdiff_t>(found.item->value().paged_size());
  return attempt;
}

[[gnu::flatten]] bool SegmentCleaner::compact(Pool& pool, Segment& segment) {
  Relocation relocation{.source = segment, .fifo = segment.tally().fifo(), .keeps_place = true};
  const Then end = walk(mutator_, pool, segment, every_item, [&](const Found& found) {
    const Attempt attempt = relocate(found, found.item->frequency(), relocation);
    if (const Item* continuation = attempt == Attempt::done ? found.item->continuation() : nullptr) {
      Segment& home = pool.allocator.segment_of(*found.item);
      pool.allocator.sealed().note_neighbour(&home == &segment ? pool.allocator.segment_of(*continuation) : home);
    }
    return attempt;
  });
  give_up_or_put_back(pool.allocator, segment, end == Then::go_on);
  pool.run.note_compaction(static_cast<std::ptrdiff_t>((end == Then::go_on ? page_size : 0) - relocation.spent));
  return end == Then::go_on;
}

std::size_t SegmentCleaner::sweep(Pool& pool, Segment& segment) {
  const Time now = mutator_.now();
  const Keyspace& keyspace = mutator_.keyspace();
  const std::uint32_t flushes = pool.allocator.sealed().flushes();
  const std::uint32_t flushes_seen = segment.flushes_seen.load();
  const std::size_t live_before = live_bytes(segment);
  // Reset before the walk, so that a touch behind it lowers the time again.
  segment.due.store(end_of_time);
  DueEstimate due(now);
  const Then end = walk(
      mutator_, pool, segment,
      [&](const Item& item) {
        const Time expiry = item.expiry();
        if (is_past(expiry, now)) return true;
        due.add(expiry, item.footprint());
        return flushes_seen != flushes && keyspace.flushed_since(item.key(), flushes_seen);
      },
      [](const Found& /*found*/) { return Attempt::done; });

  // Where nothing is evicted, a store must not be refused for room that an expired item holds.
  SegmentAllocator::lower_due(segment, end == Then::stop      ? now
                                       : pool.budget.evicts() ? due.worthwhile()
                                                              : due.earliest());
  if (end == Then::go_on) segment.flushes_seen.store(flushes);
  const std::size_t live = live_bytes(segment);
  give_up_or_put_back(pool.allocator, segment, live == 0);
  return live == 0 ? page_size : live_before - std::min(live_before, live);
}

}  // namespace skerry::storage
