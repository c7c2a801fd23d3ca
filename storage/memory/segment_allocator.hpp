// Allocates Items by appending them to segments. A few segments are open; the rest are sealed and wait in Segments.
//
// Age is measured by the write clock: the bytes that writers have appended, copies aside.
//
// Threads: any, pinned. Writers share an open segment through one CAS, and spread over more as the data grows.
// Progress: lock-free within a segment. Opening or sealing one takes short locks.
// Invariant: a segment leaves its lane before it joins a FIFO, so a writer that still sees it is pinned.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "storage/memory/budget.hpp"
#include "storage/memory/flash_link.hpp"
#include "storage/memory/holes.hpp"
#include "storage/memory/item.hpp"
#include "storage/memory/segment_usage.hpp"
#include "storage/memory/segments.hpp"

namespace skerry::storage {

// For copies of the Items in a segment that is being cleaned.
struct Relocation {
  // So many bytes of a copy lie in `target`, which must not seem older than any of its items.
  void note_copy(Segment& target, std::size_t bytes) {
    spent += bytes;
    const std::uint64_t clock = source.write_clock.load(std::memory_order_relaxed);
    if (target.write_clock.load(std::memory_order_relaxed) < clock) {
      target.write_clock.store(clock, std::memory_order_relaxed);
    }
  }

  Segment& source;
  Fifo fifo = Fifo::small;   // For all but stubs.
  bool keeps_place = false;  // In the source's FIFO, unless that is the main one. Otherwise they go to the newest end.
  std::size_t spent = 0;     // The bytes of segments that the copies have used up.
};

// Who appends, and where to.
struct Placement {
  std::uint32_t thread;
  Priority priority;
  Time now;
  std::uint8_t frequency = 0;
  Relocation* relocation = nullptr;  // Null for a client's write.
  Holes* holes = nullptr;            // To try first, for an Item of this namespace.
  std::uint32_t space = 0;
  Fifo fifo = Fifo::small;
  bool is_copy = false;  // Of the Item that it replaces, so clients see no change.
};

class SegmentAllocator {
 public:
  SegmentAllocator(Budget& budget, std::size_t most_bytes, std::size_t threads);

  // Null without a flash tier. Set it before any thread uses the allocator.
  [[nodiscard]] FlashLink* flash() const { return flash_; }
  void link_to(FlashLink& flash);

  // Null when memory is short.
  Item* append(const Draft& draft, const Placement& placement);
  // For an Item that no index leads to. Any number of threads may say so, and it is true for one of them.
  bool discard(Item& item) { return discard(item, item.record_size()); }
  bool discard(Item& item, std::size_t record_size);
  // Lets that one write over it later, if its segment is refillable. `size` is its unsplit size.
  void offer(Item& item, std::size_t size, std::uint32_t space, Holes& holes) const;
  // Of a record for this Draft with so many bytes of value.
  static std::size_t record_size(const Draft& draft, std::size_t stored, bool paged);

  [[nodiscard]] Segment& segment_of(const Item& item) const { return arena_.segment_of(&item); }
  void note_expiry(const Item& item, Time expiry) {
    if (lower_due(segment_of(item), expiry)) sealed_.note_due(expiry);
  }
  // False if it was due by then already.
  static bool lower_due(Segment& segment, Time time);

  Segments& sealed() { return sealed_; }
  [[nodiscard]] SegmentUsage usage();
  // Appends all of them, in the order in which their items were written. No thread may be using the Store.
  void list_oldest_first(std::vector<const Segment*>& segments);
  // Open ones too.
  [[nodiscard]] std::size_t segments() const { return segments_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t write_clock() const { return write_clock_.load(std::memory_order_relaxed); }
  // A segment is sealed early once its large values have more pages than this, so that its items are of one age.
  [[nodiscard]] std::size_t most_chained_pages() const;
  // How many segments have been opened since anyone last asked.
  unsigned take_opened() { return opened_.load(std::memory_order_relaxed) == 0 ? 0 : opened_.exchange(0); }
  // Whether any segment is wholly dead, and no thread seems to be about to drop it.
  [[nodiscard]] bool has_dead_segments() {
    return dead_segments_.load(std::memory_order_relaxed) > 0 && sealed_.idle();
  }
  // Each is true if it has sealed any.
  bool seal_open(Fifo fifo) {
    return seal_open(fifo, [](const Segment& /*segment*/) { return true; });
  }
  bool seal_open(Fifo fifo, const std::function<bool(const Segment&)>& selects);
  // Begins a sweep if one is due, and first seals the open segments that it wants or that no writer uses.
  void begin_sweep(Time now);

  // For the thread that a segment has been handed out to.
  static std::span<char> records(const Segment& segment);
  void drop(Segment& segment);
  // Makes it the newest of the main FIFO, with no copying.
  void rotate(Segment& segment);

 private:
  // Each kind has open segments of its own, since each joins the FIFOs in another place.
  struct LaneKind {
    Fifo fifo;
    bool keeps_place;

    bool operator==(const LaneKind&) const = default;
  };
  static constexpr auto lane_kinds = std::to_array<LaneKind>({{.fifo = Fifo::small, .keeps_place = false},
                                                              {.fifo = Fifo::small, .keeps_place = true},
                                                              {.fifo = Fifo::main, .keeps_place = false},
                                                              {.fifo = Fifo::outgoing, .keeps_place = false},
                                                              {.fifo = Fifo::outgoing, .keeps_place = true},
                                                              {.fifo = Fifo::stubs, .keeps_place = false},
                                                              {.fifo = Fifo::stubs, .keeps_place = true}});
  static constexpr std::size_t kinds_without_flash = 3;
  struct alignas(sync::cache_line) Lane {
    sync::Atomic<Segment*> open{nullptr};
    LaneKind kind = lane_kinds.front();
  };
  class Source;

  // Where an Item goes. The tail, if any, is for its continuation.
  struct Spot {
    std::span<char> head = {};
    std::span<char> tail = {};
  };

  // Each is empty if it finds no room for a record of this size.
  Spot refill(const Draft& draft, std::size_t size, const Placement& placement);
  Spot extend(const Draft& draft, std::size_t size, const Placement& placement);
  std::span<char> reuse_hole(Item& dead, std::size_t dead_size, std::size_t size, Time now);
  static Item& fill_dead(std::span<char> bytes);

  // A head's header, key, flags and Extension, and enough of its value for the continuation to fit in one segment.
  // Here and in reserve(), an annex counts as part of the key.
  static std::size_t least_head(std::size_t key_size) { return 52 + key_size; }
  static std::size_t tail_size(const Draft& draft, std::size_t size, std::size_t head_size);
  static void write_split(Draft draft, std::uint8_t marks, Spot spot);
  static char* write_head(char* record, const Draft& draft, std::uint8_t marks, std::size_t stored,
                          const Item* continuation);
  static std::uint8_t marks_of(const Draft& draft);
  void discard_extension(const Item& item);
  void note_stub(const Item& stub);
  void chain(const Item& item, Page& pages, Placement placement);

  // segment_lanes.cpp
  void make_lanes(std::size_t kinds);
  Lane& lane_for(const Placement& placement);
  // An Item may get less than it asked for, if that is worth splitting it for.
  // A continuation, which has no key, gets all or nothing.
  std::span<char> reserve(std::size_t size, std::size_t key_size, const Placement& placement);
  bool open(Lane& lane, Segment* full, Priority priority);
  void seal(Lane& lane, Segment& segment, Relocation* relocation = nullptr);
  [[nodiscard]] std::size_t lanes_in_use() const;

  void count_dead(const Item& record) { add_dead(segment_of(record), static_cast<std::int64_t>(record.record_size())); }
  void add_dead(Segment& segment, std::int64_t bytes);
  // A segment with this Tally has moved to another FIFO.
  void transfer_totals(Tally before, Fifo fifo);
  // Returns the segment's pages afterwards.
  std::size_t add_chained(Segment& segment, std::int64_t pages);

  Budget& budget_;
  Arena& arena_;
  FlashLink* flash_ = nullptr;
  const std::size_t lanes_per_kind_;
  std::vector<Lane> lanes_;  // By kind, then by number.
  std::atomic<std::uint32_t> lane_mask_{0};

  // Counts for policy alone, so relaxed. The arrays go by Fifo.
  alignas(sync::cache_line) std::atomic<std::uint64_t> write_clock_{0};
  std::atomic<std::size_t> segments_{0};
  std::atomic<unsigned> opened_{0};
  alignas(sync::cache_line) std::array<std::atomic<std::int64_t>, fifo_count> chained_pages_{};
  std::array<std::atomic<std::int64_t>, fifo_count> dead_bytes_{};  // Each segment's are rounded to `dead_unit`.
  std::atomic<std::int64_t> dead_segments_{0};
  alignas(sync::cache_line) Segments sealed_;
};

}  // namespace skerry::storage
