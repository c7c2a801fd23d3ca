// A share of the Arena: how many pages its users may hold, and who may have the last of them.
//
// A Budget that evicts gives out pages until only its reserve is left, and its owner reclaims more. One that does not
// evict also counts live bytes, and refuses by those: enough is always left dead or free for compaction to make
// progress, so that whether a store fits never depends on where the dead bytes lie.
//
// Pages are given out against its ceiling, which is normally its limit. After the limit has been lowered, the ceiling
// follows it down only as fast as pages are freed. So the reserve is there at every moment, and writes go on meanwhile.
//
// Threads: any. A lock is held for a few instructions a page, and never across an access that others wait on.
// Invariant: a retired page is reused only after its grace period, and after its last holder has released it.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <utility>

#include "storage/memory/arena.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

enum class Priority : std::uint8_t {
  ordinary,     // New data.
  rearranging,  // A copy that replaces its original. May use the headroom of a Budget that does not evict.
  restoring,    // Data that fitted when it was saved. May raise the ceiling, should its index come out larger now.
  reclaiming,   // Work that frees memory. May use the reserve.
  unblocking,   // Work that reclaiming itself may be waiting for. May take one page beyond the ceiling.
};

// Live bytes that a Budget has set aside for an Item which is in no index yet. They go back unless it is settled.
class [[nodiscard]] Reservation {
 public:
  Reservation() = default;
  Reservation(Reservation&& other) noexcept : budget_(std::exchange(other.budget_, nullptr)), bytes_(other.bytes_) {}
  Reservation& operator=(Reservation&&) = delete;
  ~Reservation() { settle(0, 0); }

  // The Item is in its index. In one step, charges its true size and takes off that of the Item that it displaced.
  void settle(std::size_t added, std::size_t removed);

 private:
  friend class Budget;
  Reservation(Budget& budget, std::size_t bytes) : budget_(&budget), bytes_(bytes) {}

  Budget* budget_ = nullptr;  // Null if it evicts, and so counts no bytes.
  std::size_t bytes_ = 0;
};

class Budget {
 public:
  // Throws std::bad_alloc if the Arena cannot grow by so much.
  Budget(Arena& arena, sync::Epochs& epochs, std::size_t bytes, bool evicts);

  [[nodiscard]] Arena& arena() const { return arena_; }
  [[nodiscard]] sync::Epochs& epochs() const { return epochs_; }
  [[nodiscard]] bool evicts() const { return evicts_; }

  // These count pages.
  [[nodiscard]] std::size_t limit() const { return limit_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t used() const { return used_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t used_for(PageUse use) const {
    return used_for_[static_cast<std::size_t>(use)].load(std::memory_order_relaxed);
  }
  // Those that are retired and will come back after their grace.
  [[nodiscard]] std::size_t leaving() const { return leaving_.load(std::memory_order_relaxed); }
  // Those that can be had without the reserve. Negative while it is dipped into.
  [[nodiscard]] std::ptrdiff_t spare() const;
  [[nodiscard]] std::size_t reserve() const;
  // With a flash tier, new large values leave so many spare pages for other writes, which need not wait for the disk.
  [[nodiscard]] std::size_t margin() const {
    return has_margin_.load(std::memory_order_relaxed) ? std::max<std::size_t>(limit() / 32, 4) : 0;
  }
  void keep_margin() { has_margin_.store(true, std::memory_order_relaxed); }
  // How many have ever been taken.
  [[nodiscard]] std::size_t turnover() const { return turnover_.load(std::memory_order_relaxed); }
  // Whether any hold is waiting out its grace.
  [[nodiscard]] bool has_retired();

  // False, and nothing changes, if the Arena cannot grow by so much.
  [[nodiscard]] bool set_limit(std::size_t bytes);
  // Whether the ceiling should come down, and could if pages were freed.
  [[nodiscard]] bool is_over_limit() const { return ceiling() > lowest_ceiling(); }
  // Brings the ceiling down as far as leaves so many spare pages.
  void lower_ceiling(std::size_t spare_pages);

  // Each gives null when memory is short.
  Page* take(PageUse use, Priority priority);
  // Adds so many pages to the chain that ends at `last`, which may be null, and returns its new end. It takes all or
  // none, and leaves a page over for the value's record, so that racing writers cannot keep each other from finishing.
  Page* extend_chain(Page* last, std::size_t pages, Priority priority, Reservation& paid_from);

  // Each gives up one hold on a chain: now, or after a grace period.
  void release(Page& last);
  void retire(Page& last);
  // Takes back the retired pages whose grace can be brought to an end. Call it unpinned.
  void collect();

  // The rest count live bytes, of items and index. Only a Budget that does not evict keeps that count.

  [[nodiscard]] bool admits(std::size_t bytes, Priority priority) const {
    return evicts_ || held() + bytes <= capacity(priority);
  }
  // None if they do not fit.
  std::optional<Reservation> reserve_bytes(std::size_t bytes, Priority priority) {
    if (evicts_) return Reservation();
    if (!hold(bytes, priority)) return std::nullopt;
    return Reservation(*this, bytes);
  }
  void discharge(std::size_t bytes) {
    if (!evicts_) held_.fetch_sub(static_cast<std::int64_t>(bytes), std::memory_order_relaxed);
  }
  [[nodiscard]] std::size_t held() const {
    return static_cast<std::size_t>(std::max<std::int64_t>(held_.load(std::memory_order_relaxed), 0));
  }
  // Whether all that it holds would fit within this limit.
  [[nodiscard]] bool would_fit(std::size_t limit_bytes) const {
    return held() <= capacity_of(limit_bytes / page_size, false);
  }
  // The most that it can hold.
  [[nodiscard]] std::size_t capacity(Priority priority) const;

 private:
  friend class Reservation;

  [[nodiscard]] std::size_t ceiling() const { return ceiling_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t lowest_ceiling() const;
  [[nodiscard]] std::size_t capacity_of(std::size_t pages, bool with_headroom) const;
  bool hold(std::size_t bytes, Priority priority);
  void make_way_for_restored();

  // Under the lock.
  [[nodiscard]] bool can_take(std::size_t pages, PageUse use, Priority priority) const;
  Page& take_locked(PageUse use);
  void discharge(Page& page);
  void release_locked(Page* last, bool retired);

  Arena& arena_;
  sync::Epochs& epochs_;
  const bool evicts_;
  // The counts guide policy and publish nothing, so they are relaxed. All but held_ change under the lock.
  std::atomic<std::size_t> limit_;
  std::atomic<std::size_t> ceiling_;
  std::atomic<bool> has_margin_{false};
  // Signed, as another thread may remove a copy just before its Reservation is settled.
  alignas(sync::cache_line) std::atomic<std::int64_t> held_{0};
  alignas(sync::cache_line) std::mutex mutex_;
  std::atomic<std::size_t> used_{0};
  std::atomic<std::size_t> leaving_{0};
  std::atomic<std::size_t> turnover_{0};
  std::array<std::atomic<std::size_t>, 3> used_for_{};
  IntrusiveList<Page> retired_list_;  // The last pages of retired chains, each with one hold.
};

inline void Reservation::settle(std::size_t added, std::size_t removed) {
  if (budget_ == nullptr) return;
  const auto change = static_cast<std::int64_t>(added - removed - bytes_);
  if (change != 0) budget_->held_.fetch_add(change, std::memory_order_relaxed);
  budget_ = nullptr;
}

}  // namespace skerry::storage
