// A namespace, and its contents from one flush to the next.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "storage/counters.hpp"
#include "storage/index/index.hpp"
#include "storage/memory/pool.hpp"
#include "storage/options.hpp"

namespace skerry::storage {

struct Namespace {
  NamespaceOptions options;
  Pool* pool;
  std::size_t memory = 0;  // Its part of the Pool at the start, among the namespaces with its kind of index.
};

struct Contents {
  std::uint64_t items = 0;
  std::uint64_t bytes = 0;
};

struct Space {
  // One thread's share of the totals.
  struct alignas(sync::cache_line) Share {
    Counter items;
    Counter bytes;
    std::uint64_t reported_items = 0;  // Its part of `rough_items`.
    unsigned unreported_changes = 0;
    sync::Atomic<bool> crossing{false};  // It has a Crossing into or out of this Space.
  };

  Space(const Namespace& name, std::uint64_t seed, std::size_t threads)
      : pool(*name.pool),
        index(make_index(
            name.options.index, pool,
            {.seed = seed, .threads = threads, .memory = name.memory, .shares_pool = pool.namespaces.size() > 1})),
        ordered(dynamic_cast<OrderedIndex*>(index.get())),
        shares(threads) {}

  [[nodiscard]] Contents contents() const {
    Contents sum;
    for (const Share& share : shares) {
      sum.items += share.items.value();
      sum.bytes += share.bytes.value();
    }
    // The shares are read one by one, so a removal can be seen without the insert that it undid.
    const auto at_least_zero = [](std::uint64_t total) { return static_cast<std::int64_t>(total) < 0 ? 0 : total; };
    return {.items = at_least_zero(sum.items), .bytes = at_least_zero(sum.bytes)};
  }
  [[nodiscard]] bool has_crossings() const {
    return std::ranges::any_of(shares, [](const Share& share) { return share.crossing.load(); });
  }

  static inline std::atomic<std::uint64_t> generations{0};

  Pool& pool;
  // Tells this Space from those before it, which its address cannot, as addresses are reused.
  const std::uint64_t generation = generations.fetch_add(1);
  const std::unique_ptr<Index> index;
  const OrderedIndex* const ordered;  // The same index, if it keeps order.
  std::vector<Share> shares;
  sync::Atomic<unsigned> closings{0};  // Flushes that are about to retire it, or have. No Crossing may begin.
  alignas(sync::cache_line) std::atomic<std::int64_t> rough_items{0};  // For resizing, so relaxed.
};

// Lasts while a thread moves an item between two Spaces. A flush of one of them alone waits for it to end. Otherwise
// the item could land in an index that has been flushed already, or come out of one.
//
// The mover announces itself and then looks for a flush, and the flush does the reverse. So one sees the other.
class Crossing {
 public:
  Crossing(Space& from, Space& to, std::uint32_t thread) : from_(from), to_(to), thread_(thread) { announce(true); }
  Crossing(const Crossing&) = delete;
  Crossing& operator=(const Crossing&) = delete;
  ~Crossing() { announce(false); }

  [[nodiscard]] bool is_allowed() const {
    return &from_ == &to_ || (from_.closings.load() == 0 && to_.closings.load() == 0);
  }

 private:
  void announce(bool crossing) {
    if (&from_ == &to_) return;
    from_.shares[thread_].crossing.store(crossing);
    to_.shares[thread_].crossing.store(crossing);
  }

  Space& from_;
  Space& to_;
  std::uint32_t thread_;
};

}  // namespace skerry::storage
