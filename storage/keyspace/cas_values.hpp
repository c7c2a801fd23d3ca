// Hands out CAS values: unique, and rising for each key, also across a removal.
//
// Threads take values in blocks, so that a write need not touch a shared cache line. A thread's block can therefore be
// older than a value that another thread has given to the same key. A write that replaces an item sees that value, and
// takes a new block. An insert cannot see it, so whoever removes an item first raises a floor that the insert checks.
//
// Threads: CasValues is shared. Each thread has its own CasSource.
// Invariants:
//   floor-first  A command or an expiry unlinks an item only once the floor of its key is above its CAS value.
//   caught-up    The first value of a pin is above all that were issued before the pin. That covers eviction, which
//                takes an item only after every pin that was alive at its writing has ended.
//   ceiling      No value at or above the ceiling is issued before its handler has raised it.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <utility>

#include "storage/index/key.hpp"
#include "storage/memory/item.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::storage {

class CasValues {
 public:
  static constexpr std::uint64_t first = 1;

  // No value from here up has been issued.
  [[nodiscard]] std::uint64_t unissued() const { return unissued_.load(); }
  // Call it while no thread is pinned.
  void skip_below(std::uint64_t least) { unissued_.store(std::max(unissued(), least)); }
  // Returns the first of so many values.
  std::uint64_t take(std::uint64_t count) {
    const std::uint64_t start = unissued_.fetch_add(count);
    if (start + count > ceiling_.load()) [[unlikely]]
      call_handler();
    return start;
  }

  // A writer that reaches the ceiling calls the handler, which raises it or throws std::bad_alloc. Once this returns,
  // the handler before it is no longer being called.
  void set_ceiling_handler(std::function<void()> handler) {
    const std::lock_guard lock(mutex_);
    handler_ = std::move(handler);
    if (!handler_) set_ceiling(UINT64_MAX);
  }
  void set_ceiling(std::uint64_t ceiling) { ceiling_.store(ceiling); }

  // The least value with which the key may be inserted. Keys share floors, which at worst costs a new block.
  sync::Atomic<std::uint64_t>& floor_of(const Key& key) { return floors_[key.hash % floors_.size()]; }
  void note_removal(const Key& key, const Item& item) {
    sync::Atomic<std::uint64_t>& floor = floor_of(key);
    std::uint64_t seen = floor.load();
    if (seen > item.cas()) return;
    // A client may have chosen a value that no block will ever reach.
    const std::uint64_t wanted = std::min(item.cas(), unissued() - 1) + 1;
    while (seen < wanted && !floor.compare_exchange_strong(seen, wanted)) {
    }
  }

 private:
  [[gnu::cold, gnu::noinline]] void call_handler() {
    const std::lock_guard lock(mutex_);
    if (handler_) handler_();
  }

  alignas(sync::cache_line) std::atomic<std::uint64_t> unissued_{first};
  std::atomic<std::uint64_t> ceiling_{UINT64_MAX};
  std::mutex mutex_;
  std::function<void()> handler_;
  alignas(sync::cache_line) std::array<sync::Atomic<std::uint64_t>, 256> floors_{};
};

class CasSource {
 public:
  explicit CasSource(CasValues& values) : values_(values) {}

  // The next value will be above all that any thread has issued so far.
  void catch_up() { may_be_behind_ = true; }

  // A value of at least `least`, unless a client chose the one below that and no block has reached it.
  std::uint64_t next(std::uint64_t least) {
    const bool behind = std::exchange(may_be_behind_, false) && values_.unissued() != end_;
    if (behind || next_ == end_ || next_ < least) take_block();
    return next_++;
  }

 private:
  static constexpr std::uint64_t largest_block = 1024;

  // The rest of the old block is wasted. A block is twice what was used of the last, so that threads which take turns
  // waste about one value a write, and a thread that writes much comes here seldom.
  void take_block() {
    const std::uint64_t size = std::clamp<std::uint64_t>(2 * (next_ - start_), 1, largest_block);
    end_ = next_;  // The old block must not be used again, even if take() throws.
    start_ = next_ = values_.take(size);
    end_ = start_ + size;
  }

  CasValues& values_;
  bool may_be_behind_ = false;
  std::uint64_t start_ = 0;
  std::uint64_t next_ = 0;
  std::uint64_t end_ = 0;
};

}  // namespace skerry::storage
