// A figure is one fact that a server reports about itself, such as its number of items. This is the form of a row in
// the table of them, which is in figures.hpp.
#pragma once

#include <cstdint>
#include <string_view>
#include <variant>

#include "base/events.hpp"
#include "base/traffic.hpp"

namespace skerry::protocol {

// What the server looks up when it is asked, as opposed to what it counts. Each has a case in
// server/monitoring/readings.cpp, and the compiler points out one that is missing.
enum class ServerValue : std::uint8_t {
  zero,
  pid,
  version,
  pointer_bits,
  unix_time,
  clock_seconds,
  uptime_seconds,
  user_cpu_seconds,
  system_cpu_seconds,
  cpu_seconds,
  resident_bytes,
  workers,
  stuck_workers,
  memory_limit,
  connections,
  connection_limit,
  connection_bytes,
  connection_bytes_limit,
  accepting,
  watchers,
  tls_refresh_age,
  reload_failing,
  reload_failures,
  restart_failing,
  snapshot_in_progress,
  snapshot_failing,
  snapshot_saves,
  snapshot_failures,
  snapshot_time,
  snapshot_bytes,
  snapshot_microseconds,
  snapshot_restored_items,
  snapshot_left_out_items,
  journal_failing,
  journal_disk_bytes,
  journal_written_bytes,
  journal_syncs,
  journal_checkpoints,
  journal_refusals,
};

// The same, for one namespace. Those without a quota share the memory of the default one, so they have no value for
// `own_memory_limit`, `own_memory_used` or `fill_ratio`.
enum class NamespaceValue : std::uint8_t {
  index,
  items,
  bytes,
  memory_limit,
  own_memory_limit,
  own_memory_used,
  fill_ratio,
  durability,
  lease_seconds,
  tries,
  backoff_seconds,
  wait_seconds,
};

// The same, for the flash tier. Each has a case in server/monitoring/flash_readings.cpp, and no value without the tier.
enum class FlashValue : std::uint8_t {
  size,
  items,
  live_bytes,
  dead_bytes,
  used_regions,
  free_regions,
  regions_opened,
  regions_freed,
  regions_evicted,
  evicted_items,
  evicted_bytes,
  values_written,
  values_rewritten,
  bytes_written,
  values_read,
  bytes_read,
  queued_reads,
  client_reads,
  abandoned_reads,
  reads_without_memory,
  values_brought_back,
  failed_reads,
  damaged_reads,
  failed_writes,
  failing,
};

// The sum of two counters, such as the hits and the misses of a command.
struct EventSum {
  Event first;
  Event second;
};

using Source = std::variant<Traffic, Event, EventSum, ServerValue, NamespaceValue, FlashValue>;

// A family of series in /metrics. It is a counter if its name ends in `_total`, and otherwise a gauge.
struct Metric {
  std::string_view name = {};
  std::string_view help = {};
};

enum class StatCondition : std::uint8_t { always, with_tls, with_tls_session_cache };

// An empty name means that the figure does not appear in that place.
struct Figure {
  Source source;
  std::string_view stat = {};            // Its name in `stats`, which adds up the values of all namespaces.
  std::string_view namespace_stat = {};  // The FIELD of NAME:FIELD in `stats namespaces`.
  Metric metric = {};
  std::string_view labels = {};  // Of its series in that metric. A figure of a namespace also gets the label `ns`.
  bool summable = false;         // For a looked-up value: whether the sum over the nodes of a pool means something.
  bool microseconds = false;     // Its unit is the microsecond, which /metrics turns into seconds.
  StatCondition stat_condition = StatCondition::always;  // When `stats` shows it, where memcached has such a rule.

  [[nodiscard]] constexpr bool is_event() const {
    return std::holds_alternative<Event>(source) || std::holds_alternative<EventSum>(source);
  }
  [[nodiscard]] constexpr bool is_counted() const { return std::holds_alternative<Traffic>(source) || is_event(); }
  [[nodiscard]] constexpr bool is_per_namespace() const {
    return std::holds_alternative<NamespaceValue>(source) || is_event();
  }
  [[nodiscard]] constexpr bool adds_up_over_nodes() const { return summable || is_counted(); }
};

}  // namespace skerry::protocol
