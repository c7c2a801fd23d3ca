#include "server/monitoring/flash_readings.hpp"

#include <algorithm>
#include <cstdlib>

namespace skerry::server {
namespace {

using storage::flash::Figure;

// The regions in use are counted only now and then, so the live bytes can be ahead of them.
std::uint64_t dead_bytes(storage::flash::Tier& tier) {
  const std::uint64_t in_use = tier.figures()[Figure::used_region_bytes];
  return in_use - std::min(in_use, tier.live_bytes());
}

}  // namespace

std::uint64_t read_flash(storage::flash::Tier& tier, protocol::FlashValue value) {
  using Value = protocol::FlashValue;
  const storage::flash::Figures& figures = tier.figures();
  const storage::FlashLink& link = tier.link();
  switch (value) {
    case Value::size: return tier.size();
    case Value::items: return static_cast<std::uint64_t>(link.stubs.load());
    case Value::live_bytes: return tier.live_bytes();
    case Value::dead_bytes: return dead_bytes(tier);
    case Value::used_regions: return figures[Figure::used_regions];
    case Value::free_regions: return figures[Figure::free_regions];
    case Value::regions_opened: return figures[Figure::regions_opened];
    case Value::regions_freed: return figures[Figure::regions_freed];
    case Value::regions_evicted: return figures[Figure::regions_evicted];
    case Value::evicted_items: return link.evicted_stubs.load();
    case Value::evicted_bytes: return link.evicted_bytes.load();
    case Value::values_written: return figures[Figure::values_written];
    case Value::values_rewritten: return figures[Figure::values_rewritten];
    case Value::bytes_written: return figures[Figure::bytes_written];
    case Value::values_read: return figures[Figure::values_read];
    case Value::bytes_read: return figures[Figure::bytes_read];
    case Value::queued_reads: return figures[Figure::queued_reads];
    case Value::client_reads: return figures[Figure::client_reads];
    case Value::abandoned_reads: return figures[Figure::abandoned_reads];
    case Value::reads_without_memory: return figures[Figure::reads_without_memory];
    case Value::values_brought_back: return figures[Figure::values_brought_back];
    case Value::failed_reads: return figures[Figure::failed_reads];
    case Value::damaged_reads: return figures[Figure::damaged_reads];
    case Value::failed_writes: return figures[Figure::failed_writes];
    case Value::failing: return link.is_working() ? 0 : 1;
  }
  std::abort();  // Not a valid FlashValue.
}

}  // namespace skerry::server
