#include "storage/memory/log.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <new>

namespace skerry::storage {
namespace {

// Page::fill is [sealed: 1][items: 31][bytes: 32].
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

}  // namespace

// The bytes of a Draft that lie in no whole page, read from the front.
class Log::Source {
 public:
  explicit Source(const Draft& draft)
      : pieces_{draft.value.first, draft.value.second, draft.suffix.first, draft.suffix.second} {}

  [[nodiscard]] std::size_t size() const {
    return pieces_[0].size() + pieces_[1].size() + pieces_[2].size() + pieces_[3].size();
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

Log::Log(Budget& budget, std::size_t threads)
    : budget_(budget),
      arena_(budget.arena()),
      lanes_{std::vector<Lane>(std::bit_ceil(threads)), std::vector<Lane>(std::bit_ceil(threads))},
      // Without eviction a store's room rests on compaction alone, which refilling could keep waiting.
      calm_from_(budget.evicts() ? never : end_of_time) {
  sealed_.reserve(budget.limit());
}

std::uint8_t Log::marks_of(const Draft& draft) {
  return static_cast<std::uint8_t>(draft.frequency | (draft.fetched ? Item::was_fetched : 0) |
                                   (draft.flags != 0 ? Item::has_flags : 0) | (draft.stale ? Item::is_stale : 0) |
                                   (draft.won ? Item::is_won : 0) |
                                   (draft.value.pages != nullptr ? Item::extended : 0));
}

std::size_t Log::record_size(const Draft& draft, std::size_t stored, bool paged) {
  const auto marks = static_cast<std::uint8_t>(marks_of(draft) | (paged ? Item::extended : 0));
  return Item::record_size(draft.key.size(), marks, stored);
}

// Returns where the value's bytes go. The Extension, if any, goes just before them.
char* Log::write_head(char* record, const Draft& draft, std::uint8_t marks, std::size_t stored) {
  new (record) Item(draft.expiry, marks, draft.key.size(), stored, draft.cas);
  char* body = record + sizeof(Item);
  std::memcpy(body, draft.key.data(), draft.key.size());
  if (draft.flags != 0) std::memcpy(body + draft.key.size(), &draft.flags, sizeof draft.flags);
  return body + Item::prefix_size(draft.key.size(), marks);
}

Item* Log::append(const Draft& draft, const Placement& placement) {
  Source source(draft);
  const std::uint8_t marks = marks_of(draft);
  const std::size_t stored = source.size();
  const std::size_t size = Item::record_size(draft.key.size(), marks, stored);
  if (!budget_.charge(size, placement.priority, placement.credit)) return nullptr;

  Spot spot = refill(draft, size, placement);
  if (spot.head.empty()) spot = extend(draft, size, placement);
  if (spot.head.empty()) {
    budget_.discharge(size, placement.credit);
    return nullptr;
  }
  if (spot.tail.empty()) {
    char* bytes = write_head(spot.head.data(), draft, marks, stored);
    const Item::Extension extension{.pages = draft.value.pages, .continuation = nullptr};
    if (extension.pages != nullptr) std::memcpy(bytes - sizeof extension, &extension, sizeof extension);
    source.move_to(bytes, stored);
  } else {
    write_split(draft, source, spot);
  }

  auto* item = reinterpret_cast<Item*>(spot.head.data());
  if (const Page* pages = Chain::share(draft.value.pages).detach()) {
    chained_pages_[index_of(placement.queue)].fetch_add(pages->depth, std::memory_order_relaxed);
  }
  if (draft.expiry != never) note_expiry(*item, draft.expiry);
  return item;
}

Log::Spot Log::extend(const Draft& draft, std::size_t size, const Placement& placement) {
  const std::span<char> head = reserve(size, draft.key.size(), placement);
  if (head.empty() || head.size() == size) return {.head = head};
  const std::span<char> tail = reserve(tail_size(draft, size, head.size()), 0, placement);
  if (!tail.empty()) return {.head = head, .tail = tail};
  bury(fill_dead(head));
  return {};
}

Item& Log::fill_dead(std::span<char> bytes) {
  return *new (bytes.data()) Item(Item::is_dead, 0, 0, bytes.size() - sizeof(Item), 0);
}

// Splitting adds the continuation's header, and an Extension if there was none.
std::size_t Log::tail_size(const Draft& draft, std::size_t size, std::size_t head_size) {
  return size + sizeof(Item) + (draft.value.pages == nullptr ? sizeof(Item::Extension) : 0) - head_size;
}

[[gnu::noinline]] void Log::write_split(const Draft& draft, Source& source, const Spot& spot) {
  const auto marks = static_cast<std::uint8_t>(marks_of(draft) | Item::extended);
  const std::size_t in_head = spot.head.size() - sizeof(Item) - Item::prefix_size(draft.key.size(), marks);
  const std::size_t in_tail = source.size() - in_head;
  const Item::Extension extension{.pages = draft.value.pages,
                                  .continuation = new (spot.tail.data())
                                      Item(never, 0, 0, in_tail, reinterpret_cast<std::uint64_t>(spot.head.data()))};
  char* bytes = write_head(spot.head.data(), draft, marks, in_head);
  std::memcpy(bytes - sizeof extension, &extension, sizeof extension);
  source.move_to(bytes, in_head);
  source.move_to(spot.tail.data() + sizeof(Item), in_tail);
}

std::span<char> Log::reserve(std::size_t size, std::size_t key_size, const Placement& placement) {
  const bool is_item = key_size != 0;
  // Relaxed: any lane will do.
  Lane& lane = lanes_[index_of(placement.queue)][placement.thread & lane_mask_.load(std::memory_order_relaxed)];
  for (;;) {
    Page* segment = lane.open.load();
    if (segment != nullptr) {
      for (std::uint64_t fill = segment->fill.load(); (fill & fill_sealed) == 0;) {
        const std::size_t granted = std::min(size, page_size - bytes_in(fill));
        if (granted < size && (!is_item || granted < std::max(least_split, least_head(key_size)))) break;
        if (segment->fill.compare_exchange_strong(fill, fill + granted + (is_item ? one_item : 0))) {
          segment->written.store(placement.now, std::memory_order_relaxed);
          char* start = segment->data + bytes_in(fill);
          // The CAS that publishes an Item waits for its bytes to be written, so have the next lines on their way.
          prefetch_ahead(start + granted);
          return {start, granted};
        }
      }
      seal(lane, *segment);
    }
    if (!open(lane, segment, placement)) return {};
  }
}

// False only when memory is short: losing to another opener is as good as winning.
[[gnu::noinline]] bool Log::open(Lane& lane, Page* full, const Placement& placement) {
  if (full != nullptr) sync::cas(lane.open, full, nullptr);
  Page* segment = budget_.take_segment(placement.priority);
  if (segment == nullptr) return lane.open.load() != nullptr;
  segment->queue = placement.queue;
  segment->flushes_seen = flushes_.load();
  segments_.fetch_add(1, std::memory_order_relaxed);
  if (sync::cas(lane.open, nullptr, segment)) {
    segment->gate->open(budget_.epochs().stamp());
    opened_.fetch_add(1, std::memory_order_relaxed);
    const auto mask = static_cast<std::uint32_t>(lanes_in_use() - 1);
    if (mask != lane_mask_.load(std::memory_order_relaxed)) lane_mask_.store(mask, std::memory_order_relaxed);
  } else {
    segments_.fetch_sub(1, std::memory_order_relaxed);
    budget_.release(*segment);
  }
  return true;
}

std::size_t Log::lanes_in_use() const {
  return std::min(lanes_[0].size(), std::bit_floor(1 + segments() / segments_per_lane));
}

[[gnu::noinline]] void Log::seal(Lane& lane, Page& segment) {
  const std::uint64_t fill = segment.fill.fetch_or(fill_sealed);
  if ((fill & fill_sealed) != 0) return;
  sync::cas(lane.open, &segment, nullptr);
  segment.dead.fetch_add(static_cast<std::uint32_t>(page_size - bytes_in(fill)), std::memory_order_relaxed);
  segment.queued_at = budget_.epochs().stamp();
  sealed_.add(segment, items_in(fill));
}

void Log::seal_open(Queue queue) {
  for (Lane& lane : lanes_[index_of(queue)]) {
    if (Page* segment = lane.open.load()) seal(lane, *segment);
  }
}

void Log::seal_open(Horizon horizon) {
  const std::size_t in_use = lane_mask_.load(std::memory_order_relaxed) + std::size_t{1};
  for (auto& lanes : lanes_) {
    for (std::size_t number = 0; number < lanes.size(); ++number) {
      Page* segment = lanes[number].open.load();
      if (segment != nullptr && (number >= in_use || horizon.wants(*segment))) seal(lanes[number], *segment);
    }
  }
}

bool Log::discard(Item& item, std::size_t credit) {
  const bool first = item.mark_dead();
  if (!budget_.evicts()) budget_.discharge(first ? item.unsplit_size() : 0, credit);
  if (!first) return false;
  bury(item);
  if (!item.has(Item::extended)) return true;
  const auto [pages, continuation] = item.extension();
  if (continuation != nullptr && continuation->mark_dead()) bury(*continuation);
  if (pages != nullptr) {
    chained_pages_[index_of(segment_of(item).queue)].fetch_sub(pages->depth, std::memory_order_relaxed);
    budget_.retire(*pages);
  }
  return true;
}

void Log::bury(const Item& record) const {
  segment_of(record).dead.fetch_add(static_cast<std::uint32_t>(record.record_size()), std::memory_order_relaxed);
}

bool Log::lower_due(Page& segment, Time time) {
  for (Time due = segment.due.load(); time != never && time < due;) {
    if (segment.due.compare_exchange_weak(due, time)) return true;
  }
  return false;
}

Log::Usage Log::usage() {
  const Segments::Census census = sealed_.census();
  const auto pages = [&](Queue queue) {
    return census.pages[index_of(queue)] + chained_pages_[index_of(queue)].load(std::memory_order_relaxed);
  };
  return {.small_pages = pages(Queue::small), .pages = pages(Queue::small) + pages(Queue::main), .items = census.items};
}

std::span<char> Log::records(const Page& segment) { return {segment.data, bytes_in(segment.fill.load())}; }

void Log::drop(Page& segment) {
  sealed_.remove(segment, items_in(segment.fill.load()));
  budget_.retire(segment);
  segments_.fetch_sub(1, std::memory_order_relaxed);
}

}  // namespace skerry::storage
