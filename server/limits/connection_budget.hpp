// One budget for all that connections hold: half-sent values, unread replies and unconsumed input.
//
// Threads: any. The sums only guide policy, so they are relaxed.
#pragma once

#include <algorithm>
#include <atomic>
#include <boost/container/static_vector.hpp>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/memory/budget.hpp"
#include "storage/options.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::server {

struct Loan {
  const storage::Budget* lender;
  std::size_t bytes;
};

struct ConnectionUsage {
  std::size_t heap = 0;   // Outside the memory limit.
  std::size_t pages = 0;  // Inside it, and of no use to the cache meanwhile.
  bool may_grow = false;  // It holds values that cost nothing only for as long as they stay cached.
  // Whose pages they are. A turn's replies hold two paged values at most, and an upload may follow them.
  boost::container::static_vector<Loan, 3> loans = {};

  void borrow(const storage::Budget& lender, std::size_t bytes) {
    pages += bytes;
    if (loans.size() < decltype(loans)::capacity()) loans.push_back({.lender = &lender, .bytes = bytes});
  }
  [[nodiscard]] std::size_t total() const { return heap + pages; }
};

class ConnectionBudget {
 public:
  enum class Pressure : std::uint8_t {
    none,
    short_of_room,  // Clients that have stalled for a while must go.
    critical,       // The worst must go at once.
  };

  explicit ConnectionBudget(const storage::Options& store)
      : most_heap_(std::max(8 * storage::mebibyte, store.memory / 16)),
        limit_(most_heap_ / 2 + store.max_item_size),
        most_(std::max(limit_, (store.memory - store.quotas()) / 2)),
        worst_(store.threads) {}

  [[nodiscard]] std::size_t limit() const { return limit_; }
  [[nodiscard]] std::size_t held() const { return total_.load(std::memory_order_relaxed); }

  [[nodiscard]] Pressure pressure() const {
    const std::size_t heap = heap_.load(std::memory_order_relaxed);
    if (heap > most_heap_ || held() > most_) return Pressure::critical;
    return heap > most_heap_ / 2 || held() > limit_ ? Pressure::short_of_room : Pressure::none;
  }

  void recharge(const ConnectionUsage& before, const ConnectionUsage& after) {
    if (before.heap != after.heap) heap_.fetch_add(after.heap - before.heap, std::memory_order_relaxed);
    if (before.total() != after.total()) total_.fetch_add(after.total() - before.total(), std::memory_order_relaxed);
  }

  // Workers compare their worst clients through this, so that none drops a good one while another keeps a bad one.
  void report_worst(std::size_t worker, double offence) { worst_[worker].store(offence, std::memory_order_relaxed); }
  [[nodiscard]] double worst_elsewhere(std::size_t worker) const {
    double worst = 0;
    for (std::size_t other = 0; other < worst_.size(); ++other) {
      if (other != worker) worst = std::max(worst, worst_[other].load(std::memory_order_relaxed));
    }
    return worst;
  }

 private:
  const std::size_t most_heap_;
  const std::size_t limit_;
  const std::size_t most_;
  std::vector<std::atomic<double>> worst_;
  alignas(sync::cache_line) std::atomic<std::size_t> heap_{0};
  std::atomic<std::size_t> total_{0};
};

}  // namespace skerry::server
