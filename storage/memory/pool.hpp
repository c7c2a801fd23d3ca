// Everything that draws on one Budget. A namespace with a quota has a Pool of its own; the others share one.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>

#include "storage/memory/arrears.hpp"
#include "storage/memory/budget.hpp"
#include "storage/memory/ghost.hpp"
#include "storage/memory/log.hpp"
#include "storage/memory/node_pool.hpp"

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

struct Pool {
  static constexpr std::size_t bucket_size = sync::cache_line;
  static constexpr std::size_t branch_size = 24;
  static constexpr std::size_t assorted_slot_size = 32;

  Pool(Arena& arena, sync::Epochs& epochs, std::size_t bytes, std::size_t most_bytes, bool evicts, std::size_t threads)
      : budget(arena, epochs, bytes, evicts),
        log(budget, threads),
        buckets(budget, bucket_size),
        branches(budget, branch_size),
        assorted(budget, assorted_slot_size),
        ghost(budget, most_bytes) {}

  // Throws std::bad_alloc, leaving the limit as it was, if so many pages cannot be listed.
  void set_limit(std::size_t bytes);

  // Null when memory is short. Whole pages of the value are shared where they can be, and copied where not.
  Item* make(const Draft& draft, const Placement& placement) {
    return fits_log(draft) ? log.append(draft, placement) : make_paged(draft, placement);
  }
  // Exactly what make() is charged at its peak.
  [[nodiscard]] std::size_t cost(const Draft& draft) const;
  [[nodiscard]] bool shares_pages(const Value& value) const {
    return value.pages == nullptr || value.pages->owner == &budget;
  }

  std::array<NodePool*, 3> node_pools() { return {&buckets, &branches, &assorted}; }
  [[nodiscard]] std::size_t recycled_nodes() const {
    return buckets.recycled() + branches.recycled() + assorted.recycled();
  }
  [[nodiscard]] bool has_retired_nodes() const {
    return recycled_nodes() != buckets.retired() + branches.retired() + assorted.retired();
  }

  Budget budget;
  Log log;
  NodePool buckets;
  NodePool branches;
  NodePool assorted;  // For the indexes that are made of containers.
  Ghost ghost;

  // For those who reclaim.
  std::atomic<bool> compacting{false};
  Arrears arrears;
  std::atomic<unsigned> building{0};  // Threads in make() that hold pages which will soon be evictable, or free.

 private:
  [[nodiscard]] bool fits_log(const Draft& draft) const {
    return shares_pages(draft.value) &&
           draft.value.first.size() + draft.value.second.size() + draft.suffix.size() < page_size;
  }
  Item* make_paged(const Draft& draft, const Placement& placement);
};

}  // namespace skerry::storage
