// A segment's life: how it is opened, filled, sealed and dropped.

#include <algorithm>
#include <bit>
#include <new>
#include <ranges>

#include "storage/memory/segment_allocator.hpp"

namespace skerry::storage {
namespace {

// Segment::fill is [sealed: 1][items: 31][bytes: 32].
constexpr std::uint64_t fill_sealed = std::uint64_t{1} << 63;
constexpr std::uint64_t one_item = std::uint64_t{1} << 32;
std::size_t bytes_in(std::uint64_t fill) { return fill % one_item; }
std::size_t items_in(std::uint64_t fill) { return (fill & ~fill_sealed) / one_item; }

// Less than this at the end of a segment is left unused.
constexpr std::size_t least_split = page_size / 128;
// An open segment is half empty on average, so lanes cost under 1% of memory.
constexpr std::size_t segments_per_lane = 128;

void prefetch_ahead(const char* end) {
  for (std::size_t line = 4; line < 7; ++line) {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(end) + line * sync::cache_line),
                       1);
  }
}

std::span<char> note_taken(Segment& segment, std::span<char> bytes, const Placement& placement) {
  segment.written.store(placement.now, std::memory_order_relaxed);
  if (placement.relocation != nullptr) placement.relocation->note_copy(segment, bytes.size());
  // The CAS that publishes an Item waits for its bytes to be written, so have the next lines on their way.
  prefetch_ahead(bytes.data() + bytes.size());
  return bytes;
}

std::size_t lanes_for(std::size_t segments) { return std::bit_floor(1 + segments / segments_per_lane); }

}  // namespace

SegmentAllocator::SegmentAllocator(Budget& budget, std::size_t most_bytes, std::size_t threads)
    : budget_(budget),
      arena_(budget.arena()),
      lanes_per_kind_(std::min(std::bit_ceil(threads), lanes_for(most_bytes / page_size))) {
  make_lanes(kinds_without_flash);
}

void SegmentAllocator::link_to(FlashLink& flash) {
  flash_ = &flash;
  make_lanes(lane_kinds.size());
}

void SegmentAllocator::make_lanes(std::size_t kinds) {
  std::vector<Lane> lanes(kinds * lanes_per_kind_);
  for (std::size_t number = 0; number < lanes.size(); ++number) {
    lanes[number].kind = lane_kinds[number / lanes_per_kind_];
    if (number < lanes_.size()) lanes[number].open.store(lanes_[number].open.load());
  }
  lanes_ = std::move(lanes);
}

std::size_t SegmentAllocator::lanes_in_use() const { return std::min(lanes_per_kind_, lanes_for(segments())); }

SegmentAllocator::Lane& SegmentAllocator::lane_for(const Placement& placement) {
  // Relaxed: any lane will do.
  const std::uint32_t mask = lane_mask_.load(std::memory_order_relaxed);
  const Relocation* relocation = placement.relocation;
  if (relocation == nullptr && placement.fifo == Fifo::small) return lanes_[placement.thread & mask];
  const LaneKind kind{.fifo = placement.fifo,
                      .keeps_place = relocation != nullptr && relocation->keeps_place && placement.fifo != Fifo::main};
  // Copies and stubs are fewer than writes. Without eviction, only one thread at a time makes them.
  const std::size_t number = placement.fifo == Fifo::stubs || !budget_.evicts() ? 0
                             : relocation == nullptr                            ? placement.thread & mask
                                                                                : placement.thread & mask / 2;
  const auto place = static_cast<std::size_t>(std::ranges::find(lane_kinds, kind) - lane_kinds.begin());
  return lanes_[place * lanes_per_kind_ + number];
}

std::span<char> SegmentAllocator::reserve(std::size_t size, std::size_t key_size, const Placement& placement) {
  const bool is_item = key_size != 0;
  Lane& lane = lane_for(placement);
  for (;;) {
    Segment* segment = lane.open.load();
    if (segment != nullptr) {
      for (std::uint64_t fill = segment->fill.load(); (fill & fill_sealed) == 0;) {
        const std::size_t granted = std::min(size, page_size - bytes_in(fill));
        if (granted < size && (!is_item || granted < std::max(least_split, least_head(key_size)))) break;
        if (segment->fill.compare_exchange_strong(fill, fill + granted + (is_item ? one_item : 0))) {
          return note_taken(*segment, {segment->data + bytes_in(fill), granted}, placement);
        }
      }
      seal(lane, *segment, placement.relocation);
    }
    if (!open(lane, segment, placement.priority)) return {};
  }
}

// False only when memory is short: losing to another opener is as good as winning.
[[gnu::noinline]] bool SegmentAllocator::open(Lane& lane, Segment* full, Priority priority) {
  if (full != nullptr) sync::cas(lane.open, full, nullptr);
  Page* page = budget_.take(PageUse::segment, priority);
  if (page == nullptr) return lane.open.load() != nullptr;
  // Without eviction a store's room rests on compaction alone, which refilling could keep waiting.
  const bool refillable = lane.kind == lane_kinds.front() && budget_.evicts();
  auto* segment = new (&arena_.segment_of(page->data)) Segment{.data = page->data,
                                                               .gate = &arena_.gate_of(page->data),
                                                               .tally_word = Tally::in(lane.kind.fifo),
                                                               .refillable_pages = refillable ? 1U : 0U,
                                                               .flushes_seen = sealed_.flushes()};
  segments_.fetch_add(1, std::memory_order_relaxed);
  if (sync::cas(lane.open, nullptr, segment)) {
    if (refillable) segment->gate->open(budget_.epochs().stamp());
    opened_.fetch_add(1, std::memory_order_relaxed);
    const auto mask = static_cast<std::uint32_t>(lanes_in_use() - 1);
    if (mask != lane_mask_.load(std::memory_order_relaxed)) lane_mask_.store(mask, std::memory_order_relaxed);
  } else {
    segments_.fetch_sub(1, std::memory_order_relaxed);
    budget_.release(*page);
  }
  return true;
}

[[gnu::noinline]] void SegmentAllocator::seal(Lane& lane, Segment& segment, Relocation* relocation) {
  const std::uint64_t fill = segment.fill.fetch_or(fill_sealed);
  if ((fill & fill_sealed) != 0) return;
  sync::cas(lane.open, &segment, nullptr);
  const std::size_t unused = page_size - bytes_in(fill);
  add_dead(segment, static_cast<std::int64_t>(unused));
  if (relocation != nullptr) relocation->spent += unused;

  Segment* next = nullptr;
  const bool has_writes = !lane.kind.keeps_place && (lane.kind.fifo == Fifo::small || lane.kind.fifo == Fifo::outgoing);
  if (has_writes) write_clock_.fetch_add(bytes_in(fill), std::memory_order_relaxed);
  if (!lane.kind.keeps_place) {
    segment.write_clock.store(write_clock(), std::memory_order_relaxed);
  } else if (relocation != nullptr) {
    // Compaction goes from old to new, so this is its place, unless it has gone round since the segment was opened.
    const std::uint64_t leeway = budget_.limit() * page_size / 32;
    if (segment.write_clock.load(std::memory_order_relaxed) <=
        relocation->source.write_clock.load(std::memory_order_relaxed) + leeway) {
      next = &relocation->source;
    }
  }
  segment.sealed_at = budget_.epochs().stamp();
  sealed_.add(segment, items_in(fill), next);
}

bool SegmentAllocator::seal_open(Fifo fifo, const std::function<bool(const Segment&)>& selects) {
  bool has_sealed = false;
  for (Lane& lane : lanes_) {
    Segment* segment = lane.open.load();
    if (segment == nullptr || lane.kind.fifo != fifo || !selects(*segment)) continue;
    seal(lane, *segment);
    has_sealed = true;
  }
  return has_sealed;
}

void SegmentAllocator::begin_sweep(Time now) {
  if (!sealed_.sweep_is_due(now)) return;
  const std::size_t in_use = lane_mask_.load(std::memory_order_relaxed) + std::size_t{1};
  for (std::size_t number = 0; number < lanes_.size(); ++number) {
    Segment* segment = lanes_[number].open.load();
    if (segment != nullptr && (number % lanes_per_kind_ >= in_use || sealed_.due_time(*segment) <= now)) {
      seal(lanes_[number], *segment);
    }
  }
  sealed_.begin_sweep();
  for (const Lane& lane : lanes_) {
    if (const Segment* segment = lane.open.load()) sealed_.note_due(sealed_.due_time(*segment));
  }
}

void SegmentAllocator::list_oldest_first(std::vector<const Segment*>& segments) {
  for (const Fifo fifo : {Fifo::stubs, Fifo::main, Fifo::small, Fifo::outgoing}) {
    sealed_.list(fifo, segments);
    // The lanes for writes come first, and have the newest items.
    for (const Lane& lane : std::views::reverse(lanes_)) {
      const Segment* segment = lane.open.load();
      if (segment != nullptr && segment->tally().fifo() == fifo) segments.push_back(segment);
    }
  }
}

std::span<char> SegmentAllocator::records(const Segment& segment) {
  return {segment.data, bytes_in(segment.fill.load())};
}

void SegmentAllocator::rotate(Segment& segment) {
  segment.write_clock.store(write_clock(), std::memory_order_relaxed);
  transfer_totals(sealed_.rotate(segment, items_in(segment.fill.load())), Fifo::main);
}

void SegmentAllocator::drop(Segment& segment) {
  // All its bytes are in the total, or will be once those who marked them dead have finished.
  dead_bytes_[index_of(segment.tally().fifo())].fetch_sub(page_size, std::memory_order_relaxed);
  dead_segments_.fetch_sub(1, std::memory_order_relaxed);
  sealed_.remove(segment, items_in(segment.fill.load()));
  budget_.retire(arena_.page_of(segment.data));
  segments_.fetch_sub(1, std::memory_order_relaxed);
}

}  // namespace skerry::storage
