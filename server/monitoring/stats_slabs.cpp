// `stats items`, `stats slabs` and `stats sizes`. Skerry has no slabs, so for memcached's tools these show the general
// figures again, as if all items were in one slab class.

#include <fmt/format.h>

#include "server/monitoring/readings.hpp"
#include "server/monitoring/report.hpp"

namespace skerry::server {

// memcached leaves an empty class out. This one stays while it has a loss to show, so that an alert does not miss it.
void report_items(const Report& report) {
  const Readings readings = Readings::for_stats(report.statistics, report.store);
  const std::uint64_t items = readings.total(protocol::NamespaceValue::items);
  if (items == 0 && readings.total(Event::eviction) == 0 && readings.total(Event::no_memory) == 0) return;
  const auto add = [&](std::string_view name, std::uint64_t value) {
    report.add(fmt::format("items:{}:{}", protocol::only_class, name), value);
  };
  add("number", items);
  add("mem_requested", readings.total(protocol::NamespaceValue::bytes));
  add("evicted", readings.total(Event::eviction));
  add("outofmemory", readings.total(Event::no_memory));
  add("reclaimed", readings.total(Event::expiry));
  add("expired_unfetched", readings.total(Event::unfetched_expiry));
  add("evicted_unfetched", readings.total(Event::unfetched_eviction));
}

// A chunk stands for an item, which takes just the room that it needs. A page is 1 MiB, as tools assume.
void report_slabs(const Report& report) {
  const Readings readings = Readings::for_stats(report.statistics, report.store);
  const std::uint64_t items = readings.total(protocol::NamespaceValue::items);
  const std::uint64_t bytes = readings.total(protocol::NamespaceValue::bytes);
  const std::uint64_t in_use = readings.total(protocol::NamespaceValue::own_memory_used);
  const bool active = items > 0 && bytes > 0;
  if (active) {
    const auto add = [&](std::string_view name, std::uint64_t value) {
      report.add(fmt::format("{}:{}", protocol::only_class, name), value);
    };
    const std::uint64_t mean_size = (bytes + items - 1) / items;
    add("chunk_size", mean_size);
    add("chunks_per_page", storage::mebibyte / mean_size);
    add("total_pages", (in_use + storage::mebibyte - 1) / storage::mebibyte);
    add("total_chunks", items);
    add("used_chunks", items);
    add("free_chunks", 0);
    add("free_chunks_end", 0);
    add("mem_requested", bytes);
    add("get_hits", readings.total(Event::get_hit));
    add("cmd_set", readings.total(Event::store_request));
    add("delete_hits", readings.total(Event::delete_hit));
    add("incr_hits", readings.total(Event::incr_hit));
    add("decr_hits", readings.total(Event::decr_hit));
    add("cas_hits", readings.total(Event::cas_hit));
    add("cas_badval", readings.total(Event::cas_mismatch));
    add("touch_hits", readings.total(Event::touch_hit));
  }
  report.add("active_slabs", active ? 1U : 0U);
  report.add("total_malloced", in_use);
}

void report_sizes(const Report& report) { report.add("sizes_status", "disabled"); }

}  // namespace skerry::server
