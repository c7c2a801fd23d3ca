// Writing an Item where a dead one lies. That memory is warm and needs no compacting, where an open segment is
// cold and may be untouched. Only the holes of the newest segments are refilled: see EvictionPolicy.

#include <new>

#include "storage/memory/segment_allocator.hpp"

namespace skerry::storage {
namespace {

// The CAS that publishes an Item waits for its bytes to be written, so its lines should be on their way.
void prefetch_to_write(const Item& record, std::size_t size) {
  const auto* bytes = reinterpret_cast<const char*>(&record);
  const std::size_t last = size - 1;
  for (std::size_t at = 0; at < last; at += sync::cache_line) __builtin_prefetch(bytes + at, 1);
  __builtin_prefetch(bytes + last, 1);
}

}  // namespace

void SegmentAllocator::offer(Item& item, std::size_t size, std::uint32_t space, Holes& holes) const {
  if (!arena_.gate_of(&item).is_open()) return;
  holes.add({.record = &item,
             .stamp = budget_.epochs().stamp(),
             .size = static_cast<std::uint32_t>(size),
             .space = static_cast<std::uint16_t>(space)});
  prefetch_to_write(item, std::min(size, most_prefetched));
}

SegmentAllocator::Spot SegmentAllocator::refill(const Draft& draft, std::size_t size, const Placement& placement) {
  if (placement.holes == nullptr) return {};
  while (const Hole* hole = placement.holes->take(size, static_cast<std::uint16_t>(placement.space))) {
    const sync::Stamp now = budget_.epochs().stamp();
    if (const Item* next = placement.holes->after(*hole)) {
      __builtin_prefetch(&arena_.gate_of(next), 1);
      prefetch_to_write(*next, std::min(size, 4 * sync::cache_line));
    }
    Item* head = hole->record;
    if (!arena_.gate_of(head).enter(hole->stamp, now)) continue;
    sync::checkpoint("store: refilling");
    const std::size_t head_size = head->record_size();
    if (fits_hole(size, head_size)) return {.head = reuse_hole(*head, head_size, size, placement.now)};

    Item* tail = head->has(Item::extended) ? head->extension().continuation() : nullptr;
    if (tail == nullptr || size < head_size || head_size < least_head(draft.key.size() + draft.annex.size())) continue;
    const std::size_t rest = tail_size(draft, size, head_size);
    if (!arena_.gate_of(tail).enter(hole->stamp, now) || !fits_hole(rest, tail->record_size())) continue;
    return {.head = reuse_hole(*head, head_size, head_size, placement.now),
            .tail = reuse_hole(*tail, tail->record_size(), rest, placement.now)};
  }
  return {};
}

std::span<char> SegmentAllocator::reuse_hole(Item& dead, std::size_t dead_size, std::size_t size, Time now) {
  auto* start = reinterpret_cast<char*>(&dead);
  if (dead_size > size) fill_dead({start + size, dead_size - size});
  Segment& segment = segment_of(dead);
  add_dead(segment, -static_cast<std::int64_t>(size));
  segment.write_clock.store(write_clock(), std::memory_order_relaxed);
  segment.written.store(now, std::memory_order_relaxed);
  return {start, size};
}

}  // namespace skerry::storage
