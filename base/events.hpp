// What a Store counts, for each namespace. Each has a row in the table of figures, in protocol/figures.hpp.
#pragma once

#include <cstdint>

#include "base/counters.hpp"

namespace skerry {

enum class Event : std::uint8_t {
  get_hit,
  get_miss,
  store_request,
  item_stored,
  get_expired,
  touch_hit,
  touch_miss,
  delete_hit,
  delete_miss,
  incr_hit,
  incr_miss,
  decr_hit,
  decr_miss,
  cas_hit,
  cas_miss,
  cas_mismatch,
  too_large,
  no_memory,
  move,
  flush,
  eviction,
  unfetched_eviction,
  expiry,
  unfetched_expiry,
  relocation,
  count,
};

}  // namespace skerry
