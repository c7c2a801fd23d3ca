#include "storage/reclaim/segment_cleaner.hpp"

#include <algorithm>
#include <array>

namespace skerry::storage {
namespace {

constexpr std::size_t items_per_prefetch = 32;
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

Item& take_record(std::span<char>& records) {
  auto& record = *reinterpret_cast<Item*>(records.data());
  records = records.subspan(record.record_size());
  // Each header says where the next is, so without this the misses would come one at a time.
  if (records.size() > 1024) prefetch_item(&records[1024 - 128]);
  return record;
}

constexpr auto every_item = [](const Item& /*item*/) { return true; };

// What it holds, with the whole pages of its large values.
std::size_t live_bytes(const Segment& segment) {
  const Tally tally = segment.tally();
  return (1 + tally.chained_pages()) * page_size - tally.dead_bytes();
}

void give_up_or_put_back(SegmentAllocator& allocator, Segment& segment, bool is_empty) {
  if (is_empty) {
    allocator.drop(segment);
  } else {
    allocator.sealed().put_back(segment);
  }
}

}  // namespace

template <class Selects, class Visit>
SegmentCleaner::Then SegmentCleaner::walk(Pool& pool, Segment& segment, Selects selects, Visit visit) {
  if (segment.tally().dead_bytes() == page_size) return Then::go_on;
  std::array<Item*, items_per_prefetch> items{};
  std::array<Key, items_per_prefetch> keys;
  for (std::span<char> rest = SegmentAllocator::records(segment); !rest.empty();) {
    std::size_t count = 0;
    while (count < items.size() && !rest.empty()) {
      Item& record = take_record(rest);
      if (record.dead() || !selects(*record.head())) continue;
      items[count] = record.head();
      keys[count] = mutator_.keyspace().locate(items[count]->key());
      keys[count++].changes = true;
    }
    mutator_.prefetch({keys.data(), count});
    for (std::size_t index = 0; index < count; ++index) {
      if (settle(pool, *items[index], keys[index], visit) == Then::stop) return Then::stop;
    }
  }
  return Then::go_on;
}

template <class Visit>
SegmentCleaner::Then SegmentCleaner::settle(Pool& pool, Item& item, const Key& key, Visit& visit) {
  for (;;) {
    const Found found = mutator_.peek(mutator_.space_of(key), key);
    if (found.item != &item) {
      // It was flushed, or has been unlinked this moment.
      if (pool.allocator.discard(item)) pool.budget.discharge(item.unsplit_size());
      return Then::go_on;
    }
    const Attempt attempt = is_past(found.expiry, mutator_.now()) ? mutator_.drop_expired(found) : visit(found);
    if (attempt != Attempt::lost) return attempt == Attempt::done ? Then::go_on : Then::stop;
  }
}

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
      pool, segment,
      [&](Item& item) {
        const std::optional<std::uint8_t> frequency = judge(pool, segment, victim, item);
        if (frequency) item.set_frequency(*frequency);
        return !frequency;
      },
      [&](const Found& found) { return evict(found, victim.fifo, cleaning); });
  pool.allocator.rotate(segment);
  return end == Then::go_on ? std::optional(cleaning) : std::nullopt;
}

[[gnu::flatten]] std::optional<Cleaning> SegmentCleaner::evict(Pool& pool, Segment& segment, const Victim& victim) {
  if (nearly_all_survive(pool, segment, victim)) return rotate(pool, segment, victim);
  Relocation relocation{.source = segment, .fifo = Fifo::main};
  Cleaning cleaning;
  const Then end = walk(pool, segment, every_item, [&](const Found& found) {
    if (cleaning.evicted_bytes >= most_evicted_at_once) return Attempt::no_memory;
    if (const std::optional<std::uint8_t> frequency = judge(pool, segment, victim, *found.item)) {
      const Attempt attempt = relocate(found, *frequency, relocation);
      // A survivor is given up only if waiting would bring no page to copy it to.
      if (attempt != Attempt::no_memory || pool.budget.leaving() > 0 || !pool.allocator.sealed().alone())
        return attempt;
    }
    return evict(found, victim.fifo, cleaning);
  });
  give_up_or_put_back(pool.allocator, segment, end == Then::go_on);
  if (end == Then::stop && cleaning.evicted_bytes < most_evicted_at_once) return std::nullopt;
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
  const Attempt attempt = mutator_.drop(found, Cause::eviction);
  if (attempt != Attempt::done) return attempt;
  mutator_.count(found.key, Event::eviction);
  if (!found.item->fetched()) mutator_.count(found.key, Event::unfetched_eviction);
  found.space.pool.policy.note_eviction(found.key.hash, fifo);
  const std::size_t size = found.item->footprint();
  cleaning.evicted_bytes += size;
  if (size >= page_size) cleaning.freed_bytes += static_cast<std::ptrdiff_t>(found.item->value().paged_size());
  return attempt;
}

[[gnu::flatten]] bool SegmentCleaner::compact(Pool& pool, Segment& segment) {
  Relocation relocation{.source = segment, .fifo = segment.tally().fifo()};
  const Then end = walk(pool, segment, every_item, [&](const Found& found) {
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
      pool, segment,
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
