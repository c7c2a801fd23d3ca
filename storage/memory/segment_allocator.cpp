// Writing and discarding records, and the totals that the eviction policy reads.

#include "storage/memory/segment_allocator.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <new>

#include "base/put.hpp"

namespace skerry::storage {
namespace {

// The totals follow each segment's dead bytes in steps of this size, so that few overwrites touch a shared line.
constexpr std::size_t dead_unit = page_size / 16;

std::int64_t rounded(std::size_t dead_bytes) {
  return static_cast<std::int64_t>((dead_bytes + dead_unit / 2) / dead_unit * dead_unit);
}

// A total may lag behind, and so be below zero for a moment.
std::size_t total_of(const std::atomic<std::int64_t>& total) {
  return static_cast<std::size_t>(std::max<std::int64_t>(total.load(std::memory_order_relaxed), 0));
}

bool needs_extension(const Draft& draft) { return draft.value.pages != nullptr || !draft.annex.empty() || draft.place; }

}  // namespace

// The bytes of a Draft that lie in no whole page, read from the front.
class SegmentAllocator::Source {
 public:
  explicit Source(const Draft& draft)
      : pieces_{draft.value.first, draft.value.second, draft.suffix.first, draft.suffix.second} {}

  static std::size_t size_of(const Draft& draft) {
    return draft.value.first.size() + draft.value.second.size() + draft.suffix.first.size() +
           draft.suffix.second.size();
  }
  void move_to(char* destination, std::size_t count) {
    for (auto* piece = pieces_.begin(); count > 0; ++piece) {
      const std::size_t copied = piece->copy(destination, count);
      piece->remove_prefix(copied);
      destination += copied;
      count -= copied;
    }
  }

 private:
  std::array<std::string_view, 4> pieces_;
};

std::uint8_t SegmentAllocator::marks_of(const Draft& draft) {
  return static_cast<std::uint8_t>((draft.fetched ? Item::was_fetched : 0) | (draft.flags != 0 ? Item::has_flags : 0) |
                                   (draft.stale ? Item::is_stale : 0) | (draft.won ? Item::is_won : 0) |
                                   (needs_extension(draft) ? Item::extended : 0));
}

std::size_t SegmentAllocator::record_size(const Draft& draft, std::size_t stored, bool paged) {
  const auto marks = static_cast<std::uint8_t>(marks_of(draft) | (paged ? Item::extended : 0));
  return Item::record_size(draft.key.size(), marks, draft.annex.size() + stored);
}

// Returns where the value's bytes go, of which this record has so many.
char* SegmentAllocator::write_head(char* record, const Draft& draft, std::uint8_t marks, std::size_t stored,
                                   const Item* continuation) {
  new (record) Item(draft.expiry, marks, draft.key.size(), draft.annex.size() + stored, draft.cas);
  char* body = record + sizeof(Item);
  put_key(body, draft.key);
  if (draft.flags != 0) std::memcpy(body + draft.key.size(), &draft.flags, sizeof draft.flags);
  char* end = body + Item::prefix_size(draft.key.size(), marks);
  if ((marks & Item::extended) == 0) return end;
  const auto extension =
      draft.place ? std::bit_cast<Item::Extension>(draft.place) : Item::Extension::of(draft, continuation);
  std::memcpy(end - sizeof extension, &extension, sizeof extension);
  return end + draft.annex.copy(end, draft.annex.size());
}

Item* SegmentAllocator::append(const Draft& draft, const Placement& placement) {
  const auto marks = static_cast<std::uint8_t>(marks_of(draft) | placement.frequency);
  const std::size_t stored = Source::size_of(draft);
  const std::size_t size = Item::record_size(draft.key.size(), marks, draft.annex.size() + stored);

  Spot spot = refill(draft, size, placement);
  if (spot.head.empty()) spot = extend(draft, size, placement);
  if (spot.head.empty()) return nullptr;
  if (spot.tail.empty()) {
    char* value = write_head(spot.head.data(), draft, marks, stored, nullptr);
    if (stored == draft.value.first.size()) {
      draft.value.first.copy(value, stored);
    } else {
      Source(draft).move_to(value, stored);
    }
  } else {
    write_split(draft, marks, spot);
  }

  auto* item = reinterpret_cast<Item*>(spot.head.data());
  if (draft.value.pages != nullptr) chain(*item, *draft.value.pages, placement);
  if (draft.place) note_stub(*item);
  if (draft.expiry != never) note_expiry(*item, draft.expiry);
  return item;
}

[[gnu::noinline]] void SegmentAllocator::note_stub(const Item& stub) {
  segment_of(stub).regions.fetch_or(Segment::bits_of(stub.place().region()));
  flash_->count(stub.place(), 1);
}

[[gnu::noinline]] void SegmentAllocator::chain(const Item& item, Page& pages, Placement placement) {
  Chain::share(&pages).detach();
  Segment& segment = segment_of(item);
  const std::size_t chained = add_chained(segment, pages.depth);
  if (placement.relocation == nullptr) {
    // An append or a move shares pages that have been counted already.
    std::uint64_t bytes = 0;
    for (Page* page = &pages; page != nullptr && !page->in_item; page = page->previous) {
      page->in_item = true;
      bytes += page_size;
    }
    segment.write_clock.store(write_clock_.fetch_add(bytes, std::memory_order_relaxed) + bytes,
                              std::memory_order_relaxed);
  }
  Lane& lane = lane_for(placement);
  if (chained > most_chained_pages() && lane.open.load() == &segment) seal(lane, segment, placement.relocation);
}

std::size_t SegmentAllocator::most_chained_pages() const {
  if (!budget_.evicts()) return SIZE_MAX;
  // Sealing wastes the rest of the segment, so a small budget has to put up with coarser ages.
  return std::max(budget_.limit() / 32, std::min<std::size_t>(budget_.limit() / 4, 16));
}

SegmentAllocator::Spot SegmentAllocator::extend(const Draft& draft, std::size_t size, const Placement& placement) {
  const std::span<char> head = reserve(size, draft.key.size() + draft.annex.size(), placement);
  if (head.empty() || head.size() == size) return {.head = head};
  const std::span<char> tail = reserve(tail_size(draft, size, head.size()), 0, placement);
  if (!tail.empty()) return {.head = head, .tail = tail};
  count_dead(fill_dead(head));
  return {};
}

Item& SegmentAllocator::fill_dead(std::span<char> bytes) {
  return *new (bytes.data()) Item(Item::is_dead, 0, 0, bytes.size() - sizeof(Item), 0);
}

// Splitting adds the continuation's header, and an Extension if there was none.
std::size_t SegmentAllocator::tail_size(const Draft& draft, std::size_t size, std::size_t head_size) {
  return size + sizeof(Item) + (needs_extension(draft) ? 0 : sizeof(Item::Extension)) - head_size;
}

[[gnu::noinline]] void SegmentAllocator::write_split(Draft draft, std::uint8_t marks, Spot spot) {
  Source source(draft);
  marks |= Item::extended;
  const std::size_t in_head =
      spot.head.size() - sizeof(Item) - Item::prefix_size(draft.key.size(), marks) - draft.annex.size();
  const std::size_t in_tail = Source::size_of(draft) - in_head;
  const Item* continuation =
      new (spot.tail.data()) Item(never, 0, 0, in_tail, reinterpret_cast<std::uint64_t>(spot.head.data()));
  source.move_to(write_head(spot.head.data(), draft, marks, in_head, continuation), in_head);
  source.move_to(spot.tail.data() + sizeof(Item), in_tail);
}

bool SegmentAllocator::discard(Item& item, std::size_t record_size) {
  if (!item.mark_dead()) return false;
  add_dead(segment_of(item), static_cast<std::int64_t>(record_size));
  if (item.has(Item::extended)) discard_extension(item);
  return true;
}

[[gnu::noinline]] void SegmentAllocator::discard_extension(const Item& item) {
  if (const FlashPlace place = item.place()) flash_->count(place, -1);
  Page* pages = item.extension().pages;
  Item* continuation = item.extension().continuation();
  if (continuation != nullptr && continuation->mark_dead()) count_dead(*continuation);
  if (pages != nullptr) {
    add_chained(segment_of(item), -std::int64_t{pages->depth});
    budget_.retire(*pages);
  }
}

void SegmentAllocator::add_dead(Segment& segment, std::int64_t bytes) {
  const auto change = static_cast<std::uint64_t>(bytes);
  const Tally before{segment.tally_word.fetch_add(change, std::memory_order_relaxed)};
  const std::int64_t step = rounded(before.dead_bytes() + change) - rounded(before.dead_bytes());
  if (step != 0) dead_bytes_[index_of(before.fifo())].fetch_add(step, std::memory_order_relaxed);
  if (std::max(before.dead_bytes(), before.dead_bytes() + change) == page_size && bytes != 0) {
    dead_segments_.fetch_add(bytes > 0 ? 1 : -1, std::memory_order_relaxed);
  }
}

std::size_t SegmentAllocator::add_chained(Segment& segment, std::int64_t pages) {
  const auto change = static_cast<std::uint64_t>(pages);
  const Tally before{segment.tally_word.fetch_add(change * Tally::one_page, std::memory_order_relaxed)};
  chained_pages_[index_of(before.fifo())].fetch_add(pages, std::memory_order_relaxed);
  return before.chained_pages() + change;
}

bool SegmentAllocator::lower_due(Segment& segment, Time time) {
  for (Time due = segment.due.load(); time != never && time < due;) {
    if (segment.due.compare_exchange_weak(due, time)) return true;
  }
  return false;
}

SegmentUsage SegmentAllocator::usage() {
  const Segments::Summary summary = sealed_.summary();
  SegmentUsage usage{.budget_bytes = budget_.limit() * page_size,
                     .index_bytes = budget_.used_for(PageUse::index) * page_size,
                     .write_clock = write_clock()};
  for (std::size_t fifo = 0; fifo < usage.fifos.size(); ++fifo) {
    const std::size_t segments = summary.pages[fifo];
    // The open segments' dead bytes are in the total too.
    const std::size_t dead = std::min(total_of(dead_bytes_[fifo]), segments * page_size);
    usage.fifos[fifo] = {.segments = segments,
                         .live_bytes = (segments + total_of(chained_pages_[fifo])) * page_size - dead,
                         .age = usage.write_clock - std::min(usage.write_clock, summary.oldest_clock[fifo]),
                         .dead_bytes = dead,
                         .items = summary.items[fifo]};
    usage.items += summary.items[fifo];
    usage.dead_bytes += dead;
  }
  return usage;
}

void SegmentAllocator::transfer_totals(Tally before, Fifo fifo) {
  const auto transfer = [&](auto& totals, std::int64_t amount) {
    totals[index_of(before.fifo())].fetch_sub(amount, std::memory_order_relaxed);
    totals[index_of(fifo)].fetch_add(amount, std::memory_order_relaxed);
  };
  transfer(dead_bytes_, rounded(before.dead_bytes()));
  transfer(chained_pages_, static_cast<std::int64_t>(before.chained_pages()));
}

}  // namespace skerry::storage
