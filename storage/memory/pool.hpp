// Everything that draws on one Budget. A namespace with a quota has a Pool of its own; the others share one.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "storage/memory/budget.hpp"
#include "storage/memory/compaction_run.hpp"
#include "storage/memory/eviction_policy.hpp"
#include "storage/memory/key_sample.hpp"
#include "storage/memory/node_pool.hpp"
#include "storage/memory/segment_allocator.hpp"

namespace skerry::storage {

// Is counted while it lives.
class Busy {
 public:
  explicit Busy(std::atomic<unsigned>& threads) : threads_(threads) { threads_.fetch_add(1); }
  Busy(const Busy&) = delete;
  Busy& operator=(const Busy&) = delete;
  ~Busy() { threads_.fetch_sub(1); }

 private:
  std::atomic<unsigned>& threads_;
};

// An Item that is in a segment but in no index yet, and the bytes set aside for it.
struct NewItem {
  Item* item = nullptr;  // Null when memory is short.
  Reservation reservation = {};
};

struct Pool {
  static constexpr std::size_t bucket_size = sync::cache_line;
  static constexpr std::size_t branch_size = 24;
  static constexpr std::size_t assorted_slot_size = 32;

  // What make() needs.
  struct Cost {
    [[nodiscard]] std::size_t bytes() const { return pages * page_size + record; }

    std::size_t pages;
    std::size_t record;  // In bytes.
  };

  Pool(Arena& arena, sync::Epochs& epochs, std::size_t bytes, std::size_t most_bytes, bool evicts, std::size_t threads)
      : budget(arena, epochs, bytes, evicts),
        allocator(budget, most_bytes, threads),
        buckets(budget, bucket_size),
        small_shards(budget, bucket_size << small_shard_bits),
        branches(budget, branch_size),
        assorted(budget, assorted_slot_size),
        policy(budget, most_bytes) {}

  // Whole pages of the value are shared where they can be, and copied where not. A copy that is to replace its original
  // has that one's record as credit, so that it is refused only for growing.
  NewItem make(const Draft& draft, const Placement& placement, std::size_t credit = 0) {
    if (!budget.evicts() || !fits_segment(draft)) return reserve_and_make(draft, placement, credit);
    return {.item = allocator.append(draft, placement)};
  }
  [[nodiscard]] Cost cost(const Draft& draft) const;
  [[nodiscard]] bool shares_pages(const Value& value) const {
    return value.pages == nullptr || value.pages->owner == &budget;
  }

  std::array<NodePool*, 4> node_pools() { return {&buckets, &small_shards, &branches, &assorted}; }
  [[nodiscard]] std::size_t recycled_nodes() const {
    return buckets.recycled() + small_shards.recycled() + branches.recycled() + assorted.recycled();
  }
  [[nodiscard]] bool has_retired_nodes() const {
    return recycled_nodes() != buckets.retired() + small_shards.retired() + branches.retired() + assorted.retired();
  }

  // Housekeeping passes a Pool by until this is called. It seldom writes, so that the line stays shared.
  void note_change() {
    if (!changed.load(std::memory_order_relaxed)) changed.store(true, std::memory_order_relaxed);
  }

  Budget budget;
  SegmentAllocator allocator;
  NodePool buckets;
  NodePool small_shards;
  NodePool branches;
  NodePool assorted;  // For the indexes that are made of containers.
  EvictionPolicy policy;
  KeySample sample;
  std::vector<std::uint32_t> namespaces;  // The numbers of those that draw on it.

  // For those who reclaim. But for `compacting` and `building` they only guide policy, and are relaxed.
  alignas(sync::cache_line) std::atomic<bool> changed{false};
  std::atomic<Time> busy_until{never};  // Till then every thread's housekeeping visits it.
  alignas(sync::cache_line) std::atomic<bool> compacting{false};
  CompactionRun run;
  std::atomic<unsigned> building{0};  // Threads in make() that hold pages which will soon be evictable, or free.
  std::atomic<std::size_t> flushed_bytes{0};  // Of items that flushes have dropped since the last sweep for them.
  std::atomic<std::size_t> awaited_pages{0};  // The most spare ones that any writer needs who waits for flash.
  std::atomic<unsigned> failed_searches{0};   // For dead, expired or flushed bytes, since one last found any.
  std::atomic<bool> evicts_in_slices{false};  // One thread is partway through a segment.

 private:
  [[nodiscard]] bool fits_segment(const Draft& draft) const {
    return shares_pages(draft.value) &&
           draft.value.first.size() + draft.value.second.size() + draft.suffix.size() < page_size;
  }
  NewItem reserve_and_make(Draft draft, Placement placement, std::size_t credit);
  Item* make_paged(const Draft& draft, const Placement& placement, std::size_t pages, Reservation& reservation);
};

}  // namespace skerry::storage
