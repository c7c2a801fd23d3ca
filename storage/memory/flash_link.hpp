// What memory and the flash tier know of each other: which items are for flash, how much of each region is in use, and
// whether the tier's writer is keeping up. docs/internals/flash.md has the design.
//
// Threads: any.
// Invariant: a region's live bytes rise before a stub is published, and fall only once it has been unlinked.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <vector>

#include "storage/clock.hpp"
#include "storage/memory/flash_place.hpp"
#include "storage/sync/signal.hpp"

namespace skerry::storage {

class FlashLink {
 public:
  static constexpr std::size_t checksum_size = 8;  // It follows each value on flash.

  struct Region {
    std::atomic<std::int64_t> live_bytes{0};
    std::atomic<std::int32_t> reads{0};  // Those under way without a pin.
  };

  FlashLink(const Clock& clock, std::size_t region_count, std::size_t largest_value)
      : regions(region_count), clock_(clock), largest_value_(largest_value) {}

  // Whether an item goes to flash when it leaves memory. Its size is counted as memcached counts it.
  [[nodiscard]] bool takes(std::size_t key_size, std::size_t value_size) const {
    return 59 + key_size + value_size >= item_size.load(std::memory_order_relaxed) &&
           value_size > 2 * sizeof(FlashPlace) && value_size <= largest_value_;
  }
  // A stub has been made, or with -1 has died.
  void count(FlashPlace place, std::int64_t stubs_added) {
    regions[place.region()].live_bytes.fetch_add(stubs_added * static_cast<std::int64_t>(place.size() + checksum_size));
    stubs.fetch_add(stubs_added, std::memory_order_relaxed);
  }
  void count_eviction(FlashPlace place) {
    evicted_stubs.fetch_add(1, std::memory_order_relaxed);
    evicted_bytes.fetch_add(place.size(), std::memory_order_relaxed);
  }

  // The writer says when it begins and ends a call to the disk.
  void note_disk_call(bool begins) { in_call_since_.store(begins ? clock_.milliseconds() : no_call); }
  // Only those who store items for flash should wait for a disk that is slow...
  [[nodiscard]] bool is_slow() const { return has_waited(100); }
  // ...and nobody for one that has failed, or hangs.
  [[nodiscard]] bool is_working() const { return can_write.load() && !has_waited(longest_call); }
  static constexpr Milliseconds longest_call = 30'000;

  std::vector<Region> regions;
  std::atomic<std::int64_t> stubs{0};
  std::atomic<std::uint64_t> evicted_stubs{0};
  std::atomic<std::uint64_t> evicted_bytes{0};
  std::atomic<std::size_t> item_size{0};
  std::atomic<bool> can_write{false};
  sync::Signal work;                    // For the writer.
  std::atomic<bool> wants_hint{false};  // It is asleep, and would begin early if told that memory is getting short.
  // For loading a snapshot. Gives what an earlier process's place is now, which is none if the value is not there.
  std::function<FlashPlace(FlashPlace)> find_again;

 private:
  static constexpr Milliseconds no_call = std::numeric_limits<Milliseconds>::max();

  [[nodiscard]] bool has_waited(Milliseconds time) const {
    return clock_.milliseconds() - time >= in_call_since_.load();
  }

  const Clock& clock_;
  const std::size_t largest_value_;
  std::atomic<Milliseconds> in_call_since_{no_call};
};

}  // namespace skerry::storage
