// How a Pool with a flash tier shares its memory between stubs, outgoing items and the items that stay off flash.
//
// Stubs take what they need, until little else is left. Of the rest, items that stay off flash may take three quarters.
// If that is under a third of the Pool, stubs give way to them, or a stream of large items would squeeze out sessions.
// The tier's writer frees memory ahead of need, so that between one and two margins are spare.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>

#include "storage/memory/pool.hpp"

namespace skerry::storage {

class FlashShares {
 public:
  explicit FlashShares(const SegmentUsage& usage)
      : usage_(usage), room_(usage.room() - std::min(usage.room(), usage.of(Fifo::stubs).bytes())) {}

  [[nodiscard]] bool has_too_many_stubs() const {
    const SegmentUsage::OfFifo& stubs = usage_.of(Fifo::stubs);
    const bool squeezes =
        has_too_many_ordinary() && ordinary_bytes() < std::min(usage_.budget_bytes / 3, stubs.bytes());
    return stubs.segments > 0 && (room_ < usage_.budget_bytes / 16 || squeezes);
  }
  [[nodiscard]] std::size_t ordinary_bytes() const {
    return usage_.of(Fifo::small).bytes() + usage_.of(Fifo::main).bytes();
  }
  // While the limit is coming down, it goes by what there is.
  [[nodiscard]] bool has_too_many_ordinary() const {
    return ordinary_bytes() > std::max(room_, ordinary_bytes() + usage_.of(Fifo::outgoing).bytes()) / 4 * 3;
  }
  [[nodiscard]] bool is_mostly_stubs() const { return usage_.of(Fifo::stubs).bytes() > room_; }

 private:
  const SegmentUsage& usage_;
  std::size_t room_;  // What the index and the stubs leave.
};

inline bool is_getting_short(const Budget& budget) { return std::cmp_less(budget.spare(), budget.margin() * 3 / 2); }

inline bool is_reserve_used_up(const Budget& budget) {
  return std::cmp_greater_equal(-budget.spare(), budget.reserve());
}

// Whether the tier's writer would find no page for the stubs of what it wrote now, and will after a grace period.
inline bool must_wait_for_stub_page(Budget& budget) {
  if (is_reserve_used_up(budget)) budget.collect();
  return is_reserve_used_up(budget) && budget.leaving() > 0;
}

}  // namespace skerry::storage
