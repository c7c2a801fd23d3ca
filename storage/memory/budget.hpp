// A share of the Arena: how many pages its users may hold, and who may have the last of them.
//
// A Budget that evicts gives out pages until only its reserve is left, and its owner reclaims more. One that does not
// evict also counts live bytes, and refuses by those: enough is always left dead or free for compaction to make
// progress, so that whether a store fits never depends on where the dead bytes lie.
//
// Threads: any. A lock is held for a few instructions a page, and never across an access that others wait on.
// Invariant: a retired page is reused only after its grace period, and after its last holder has released it.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>

#include "storage/memory/arena.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

enum class Priority : std::uint8_t {
  ordinary,     // New data.
  rearranging,  // A copy that replaces its original. May use the headroom of a Budget that does not evict.
  reclaiming,   // Work that frees memory. May use the reserve.
};

class Budget {
 public:
  Budget(Arena& arena, sync::Epochs& epochs, std::size_t bytes, bool evicts);

  [[nodiscard]] Arena& arena() const { return arena_; }
  [[nodiscard]] sync::Epochs& epochs() const { return epochs_; }
  [[nodiscard]] bool evicts() const { return evicts_; }
  [[nodiscard]] std::size_t limit() const { return limit_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t used() const { return used_.load(std::memory_order_relaxed); }
  // Pages that are retired and will come back after their grace.
  [[nodiscard]] std::size_t leaving() const { return leaving_.load(std::memory_order_relaxed); }
  // Pages that can be had without the reserve. Negative while it is dipped into.
  [[nodiscard]] std::ptrdiff_t spare() const;
  [[nodiscard]] std::size_t reserve() const;
  void set_limit(std::size_t bytes);
  // How many pages have ever been taken.
  [[nodiscard]] std::size_t turnover() const { return turnover_.load(std::memory_order_relaxed); }
  // Whether any hold is waiting out its grace.
  [[nodiscard]] bool has_retired();

  // Null when memory is short. A segment's bytes are charged item by item; any other page is charged whole.
  Page* take_segment(Priority priority);
  Page* take(Priority priority);

  // Each gives up one hold on a chain: now, or after a grace period.
  void release(Page& last);
  void retire(Page& last);
  // Takes back the retired pages whose grace can be brought to an end. Call it unpinned.
  void collect();

  [[nodiscard]] bool admits(std::size_t bytes, Priority priority) const {
    return evicts_ || held_.load(std::memory_order_relaxed) + bytes <= capacity(priority);
  }
  // A copy has its original's bytes as credit, so that it is refused only for growing and crowds out no other.
  // Whichever of the two is given up, it is discharged with the same credit.
  bool charge(std::size_t bytes, Priority priority, std::size_t credit = 0) {
    return evicts_ || hold(bytes, priority, credit);
  }
  void discharge(std::size_t bytes, std::size_t credit = 0) {
    if (!evicts_) held_.fetch_sub(bytes - credit, std::memory_order_relaxed);
  }
  // The bytes charged, of items and index. Only a Budget that does not evict keeps count.
  [[nodiscard]] std::size_t held() const { return held_.load(std::memory_order_relaxed); }
  // The most live bytes that it can hold.
  [[nodiscard]] std::size_t capacity(Priority priority) const;

 private:
  bool hold(std::size_t bytes, Priority priority, std::size_t credit);
  void discharge(Page& page);
  void release_locked(Page* last, bool retired);

  Arena& arena_;
  sync::Epochs& epochs_;
  const bool evicts_;
  // The counts guide policy and publish nothing, so they are relaxed. All but held_ change under the lock.
  std::atomic<std::size_t> limit_;
  alignas(sync::cache_line) std::atomic<std::size_t> held_{0};
  alignas(sync::cache_line) std::mutex mutex_;
  std::atomic<std::size_t> used_{0};
  std::atomic<std::size_t> leaving_{0};
  std::atomic<std::size_t> turnover_{0};
  std::size_t ceiling_;  // For reclaiming. It follows a lowered limit down, so that compaction still has its reserve.
  PageQueue limbo_;      // The last pages of retired chains, each with one hold.
};

}  // namespace skerry::storage
