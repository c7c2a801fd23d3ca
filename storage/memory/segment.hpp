// What a SegmentAllocator knows about a page that holds its records.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "storage/clock.hpp"
#include "storage/memory/refill_gate.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::storage {

enum class Fifo : std::uint8_t {
  small,  // Every write goes here, unless it is for flash.
  main,   // What has survived an eviction.
  // These two are empty without a flash tier.
  outgoing,  // The items that go to flash, instead of being evicted.
  stubs,
};
inline constexpr std::size_t fifo_count = 4;

inline std::size_t index_of(Fifo fifo) { return static_cast<std::size_t>(fifo); }

// A segment's FIFO and what it holds. They share a word, so that each change is booked to the right FIFO's totals
// even while the segment moves.
//
//   [ FIFO: 2 | chained pages: 30 | dead bytes: 32 ]
struct Tally {
  static constexpr std::uint64_t one_page = std::uint64_t{1} << 32;
  static constexpr std::uint64_t one_fifo = std::uint64_t{1} << 62;
  static constexpr std::uint64_t in(Fifo fifo) { return static_cast<std::uint64_t>(fifo) * one_fifo; }

  [[nodiscard]] Fifo fifo() const { return static_cast<Fifo>(word / one_fifo); }
  // The whole pages of the large values whose records lie here.
  [[nodiscard]] std::size_t chained_pages() const { return word % one_fifo / one_page; }
  [[nodiscard]] std::size_t dead_bytes() const { return word % one_page; }

  std::uint64_t word;
};

struct Segment {
  enum class State : std::uint8_t {
    open,
    sealed,
    busy,  // A thread is cleaning it.
    removed,
  };

  // Relaxed, like `written` and `write_clock`: they only guide policy.
  [[nodiscard]] Tally tally() const { return {tally_word.load(std::memory_order_relaxed)}; }

  // The two bits of `regions` that stand for a region of flash.
  static std::uint32_t bits_of(std::size_t region) { return 1U << region % 16 | 1U << (16 + region / 16 % 16); }
  [[nodiscard]] bool may_lead_to(std::size_t region) const {
    return (regions.load() & bits_of(region)) == bits_of(region);
  }

  char* data = nullptr;
  RefillGate* gate = nullptr;
  sync::Atomic<std::uint64_t> fill{0};
  std::atomic<std::uint64_t> tally_word{0};
  // What SegmentAllocator::write_clock() said when its youngest item joined this FIFO.
  std::atomic<std::uint64_t> write_clock{0};
  std::atomic<Time> due{end_of_time};  // When it is next worth a sweep for expired items.
  std::atomic<Time> written{never};    // When an item was last put in it.

  // Once it is sealed, these belong to the lock of Segments, or to the thread that it is handed out to.
  State state = State::open;
  // Not 0 while new items may be written into its holes: its size when it was sealed, large values included.
  std::uint32_t refillable_pages = 0;
  std::atomic<std::uint32_t> flushes_seen{0};  // It holds nothing that these first flushes dropped.
  std::atomic<std::uint32_t> regions{0};       // A Bloom filter of those that its stubs lead to. Writers set it.
  sync::Stamp sealed_at = 0;
  Segment* older = nullptr;
  Segment* newer = nullptr;
};

}  // namespace skerry::storage
