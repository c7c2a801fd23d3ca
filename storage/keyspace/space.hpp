// A namespace, and its contents from one flush to the next.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "base/counters.hpp"
#include "storage/index/index.hpp"
#include "storage/keyspace/live_queue_options.hpp"
#include "storage/memory/pool.hpp"
#include "storage/options.hpp"

namespace skerry::storage {

struct Namespace {
  // Declared with evict=no, so that flush_all passes it by. Options::evict does not make a namespace kept.
  [[nodiscard]] bool is_kept() const { return !options.evict; }

  NamespaceOptions options;  // As at the start. The quota in force is the limit of the Pool's Budget.
  Pool* pool;
  std::size_t memory = 0;   // Its part of the Pool at the start, among the namespaces with its kind of index.
  bool uses_flash = false;  // Its large items go to the flash tier, if there is one.
  // The options in force. Null unless it is a queue namespace.
  std::shared_ptr<LiveQueueOptions> queue =
      options.queue ? std::make_shared<LiveQueueOptions>(*options.queue) : nullptr;
};

struct Contents {
  std::uint64_t items = 0;
  std::uint64_t bytes = 0;
};

// Keeps a flush apart from the moves that cross the edge of what it empties. Otherwise an item could land in an index
// that has been flushed already, or come out of one.
//
// A mover announces itself and then looks for a flush, and a flush does the reverse. So one sees the other.
class FlushBarrier {
 public:
  explicit FlushBarrier(std::size_t threads) : movers_(threads) {}

  void announce(std::uint32_t thread, bool moving) { movers_[thread].moving.store(moving); }
  [[nodiscard]] bool is_open() const { return closings_.load() == 0; }

  void close() { closings_.fetch_add(1); }
  void reopen() { closings_.fetch_sub(1); }
  [[nodiscard]] bool has_moves() const {
    return std::ranges::any_of(movers_, [](const Mover& mover) { return mover.moving.load(); });
  }

 private:
  struct alignas(sync::cache_line) Mover {
    sync::Atomic<bool> moving{false};
  };

  std::vector<Mover> movers_;
  sync::Atomic<unsigned> closings_{0};
};

struct Space {
  // One thread's share of the totals.
  struct alignas(sync::cache_line) Share {
    Counter items;
    Counter bytes;
    std::uint64_t reported_items = 0;  // Its part of `rough_items`.
    unsigned unreported_changes = 0;
  };

  Space(const Namespace& name, std::uint64_t seed, std::size_t threads)
      : pool(*name.pool),
        index(make_index(
            name.options.index, pool,
            {.seed = seed, .threads = threads, .memory = name.memory, .shares_pool = pool.namespaces.size() > 1})),
        ordered(dynamic_cast<OrderedIndex*>(index.get())),
        shares(threads),
        barrier(threads) {}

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

  static inline std::atomic<std::uint64_t> generations{0};

  Pool& pool;
  // Tells this Space from those before it, which its address cannot, as addresses are reused.
  const std::uint64_t generation = generations.fetch_add(1);
  const std::unique_ptr<Index> index;
  const OrderedIndex* const ordered;  // The same index, if it keeps order.
  std::vector<Share> shares;
  FlushBarrier barrier;  // Closed while a flush is about to retire this Space, and for good once it has.
  alignas(sync::cache_line) std::atomic<std::int64_t> rough_items{0};  // For resizing, so relaxed.
};

// Lasts while a thread moves an item between two Spaces.
class MoveInProgress {
 public:
  // `kept_barrier` is null unless just one of the two is kept.
  MoveInProgress(Space& from, Space& to, FlushBarrier* kept_barrier, std::uint32_t thread)
      : from_(from), to_(to), kept_barrier_(kept_barrier), thread_(thread) {
    announce(true);
  }
  MoveInProgress(const MoveInProgress&) = delete;
  MoveInProgress& operator=(const MoveInProgress&) = delete;
  ~MoveInProgress() { announce(false); }

  [[nodiscard]] bool is_allowed() const {
    // This one comes first: flush_all reopens it only after closed the Spaces that it has retired.
    if (kept_barrier_ != nullptr && !kept_barrier_->is_open()) return false;
    return &from_ == &to_ || (from_.barrier.is_open() && to_.barrier.is_open());
  }

 private:
  void announce(bool moving) {
    if (&from_ == &to_) return;
    from_.barrier.announce(thread_, moving);
    to_.barrier.announce(thread_, moving);
    if (kept_barrier_ != nullptr) kept_barrier_->announce(thread_, moving);
  }

  Space& from_;
  Space& to_;
  FlushBarrier* kept_barrier_;
  std::uint32_t thread_;
};

}  // namespace skerry::storage
