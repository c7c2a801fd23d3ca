// The one table of figures. The server makes `stats`, `stats namespaces` and /metrics from it, and the client reads
// from it which figures add up over the nodes of a pool.
//
// To add a counter, name it in base/traffic.hpp or base/events.hpp, count it, and give it a row here. A row has a name
// in both `stats` and /metrics, unless a comment says why not. A test checks that docs/monitoring.md has each name.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string_view>

#include "protocol/figure.hpp"

namespace skerry::protocol {

// The metrics that several rows share, each row with its own labels.
namespace metrics {

inline constexpr Metric dropped_connections{"skerry_dropped_connections_total", "Connections that the server closed."};
inline constexpr Metric flushes{"skerry_flushes_total", "Flushes that clients asked for and were granted."};
inline constexpr Metric operations{"skerry_operations_total", "Operations on one key, whatever their outcome."};
inline constexpr Metric results{"skerry_operation_results_total", "Operations by whether they found their key."};
inline constexpr Metric cas{"skerry_cas_total", "Stores that compared a CAS value."};
inline constexpr Metric refusals{"skerry_refusals_total", "Writes refused."};
inline constexpr Metric watch_lines{"skerry_watch_lines_total", "Lines for watchers, by whether they had room."};

}  // namespace metrics

inline constexpr auto figures = std::to_array<Figure>({
    // The process, as memcached's tools expect it. Its `uptime` does not start at 0, since they divide by it.
    {.source = ServerValue::pid, .stat = "pid"},
    {.source = ServerValue::clock_seconds, .stat = "uptime"},
    {.source = ServerValue::unix_time, .stat = "time"},
    {.source = ServerValue::version, .stat = "version"},
    {.source = ServerValue::pointer_bits, .stat = "pointer_size"},
    {.source = ServerValue::user_cpu_seconds, .stat = "rusage_user", .summable = true},
    {.source = ServerValue::system_cpu_seconds, .stat = "rusage_system", .summable = true},

    // The process, as Prometheus expects it. The resident size comes from a file, which no worker should wait for.
    {.source = ServerValue::uptime_seconds, .metric = {"skerry_uptime_seconds", "Time since the start."}},
    {.source = ServerValue::cpu_seconds, .metric = {"process_cpu_seconds_total", "CPU time, user and system."}},
    {.source = ServerValue::resident_bytes, .metric = {"process_resident_memory_bytes", "Resident size."}},

    // Workers.
    {.source = ServerValue::workers,
     .stat = "threads",
     .metric = {"skerry_workers", "Threads that serve requests."},
     .summable = true},
    {.source = ServerValue::stuck_workers,
     .stat = "stuck_threads",
     .metric = {"skerry_stuck_workers", "Workers that have not come round their event loop for over 5 seconds."},
     .summable = true},

    // Connections.
    {.source = ServerValue::connection_limit,
     .stat = "max_connections",
     .metric = {"skerry_connections_limit", "Connections allowed at once."},
     .summable = true},
    {.source = ServerValue::connections,
     .stat = "curr_connections",
     .metric = {"skerry_connections", "Open connections."},
     .summable = true},
    // The same again, for the tools that read this name.
    {.source = ServerValue::connections, .stat = "connection_structures", .summable = true},
    {.source = ServerValue::connection_bytes,
     .stat = "connection_bytes",
     .metric = {"skerry_connection_held_bytes", "Half-sent requests and unread replies."},
     .summable = true},
    {.source = ServerValue::connection_bytes_limit,
     .stat = "connection_bytes_limit",
     .metric = {"skerry_connection_held_limit_bytes", "The budget for half-sent requests and unread replies."},
     .summable = true},
    {.source = ServerValue::accepting,
     .stat = "accepting_conns",
     .metric = {"skerry_accepting_connections", "0 while accepting is paused for want of descriptors, or else 1."}},
    {.source = Traffic::connection,
     .stat = "total_connections",
     .metric = {"skerry_accepted_connections_total", "Connections accepted."}},
    {.source = Traffic::rejected_connection,
     .stat = "rejected_connections",
     .metric = {"skerry_rejected_connections_total", "Connections refused at the limit."}},
    {.source = Traffic::accept_pause,
     .stat = "listen_disabled_num",
     .metric = {"skerry_accept_pauses_total", "Times that accepting paused for want of descriptors."}},
    {.source = Traffic::accept_pause_microseconds,
     .stat = "time_in_listen_disabled_us",
     .metric = {"skerry_accept_paused_seconds_total", "Time for which accepting was paused."},
     .microseconds = true},
    {.source = Traffic::idle_kick,
     .stat = "idle_kicks",
     .metric = metrics::dropped_connections,
     .labels = R"(reason="idle")"},
    {.source = Traffic::stalled_drop,
     .stat = "stalled_kicks",
     .metric = metrics::dropped_connections,
     .labels = R"(reason="stalled")"},
    {.source = Traffic::refusal_drop,
     .stat = "refused_write_kicks",
     .metric = metrics::dropped_connections,
     .labels = R"(reason="refused_write")"},
    {.source = Traffic::yield,
     .stat = "conn_yields",
     .metric = {"skerry_connection_yields_total", "Times that a busy connection let the others have a turn."}},
    {.source = Traffic::memory_wait,
     .stat = "memory_waits",
     .metric = {"skerry_memory_waits_total", "Times that a connection was parked to wait for memory."}},
    {.source = Traffic::bytes_read,
     .stat = "bytes_read",
     .metric = {"skerry_received_bytes_total", "Bytes read from clients."}},
    {.source = Traffic::bytes_written,
     .stat = "bytes_written",
     .metric = {"skerry_sent_bytes_total", "Bytes written to clients."}},
    {.source = ServerValue::watchers,
     .stat = "log_watchers",
     .metric = {"skerry_watchers", "Connections that have sent the watch command."},
     .summable = true},
    {.source = Traffic::watch_line,
     .stat = "log_worker_written",
     .metric = {"skerry_watch_events_total", "Events that at least one watcher wanted a line for."}},
    // For memcached's tools. A line goes straight to its watchers, so none is lost on the way.
    {.source = ServerValue::zero, .stat = "log_worker_dropped"},
    {.source = Traffic::watch_line_sent,
     .stat = "log_watcher_sent",
     .metric = metrics::watch_lines,
     .labels = R"(result="sent")"},
    {.source = Traffic::watch_line_skipped,
     .stat = "log_watcher_skipped",
     .metric = metrics::watch_lines,
     .labels = R"(result="skipped")"},

    // Logins and TLS.
    {.source = Traffic::login, .stat = "auth_cmds", .metric = {"skerry_login_attempts_total", "Logins tried."}},
    {.source = Traffic::failed_login,
     .stat = "auth_errors",
     .metric = {"skerry_failed_logins_total", "Logins refused."}},
    {.source = Traffic::tls_session,
     .stat = "ssl_new_sessions",
     .metric = {"skerry_new_tls_sessions_total", "TLS handshakes that succeeded without resuming a session."},
     .stat_condition = StatCondition::with_tls_session_cache},
    {.source = Traffic::tls_handshake_error,
     .stat = "ssl_handshake_errors",
     .metric = {"skerry_failed_tls_handshakes_total", "TLS handshakes that failed."},
     .stat_condition = StatCondition::with_tls},
    {.source = ServerValue::tls_refresh_age,
     .stat = "time_since_server_cert_refresh",
     .metric = {"skerry_tls_refresh_age_seconds", "Time since the certificates were last read."}},
    {.source = ServerValue::reload_failing,
     .stat = "reload_failing",
     .metric = {"skerry_reload_failing",
                "1 if the last SIGHUP could not apply the settings, passwords or certificates."}},
    {.source = ServerValue::reload_failures,
     .stat = "reload_failures",
     .metric = {"skerry_reload_failures_total",
                "SIGHUPs that could not apply the settings, passwords or certificates."}},
    {.source = ServerValue::restart_failing,
     .stat = "restart_failing",
     .metric = {"skerry_restart_failing", "1 if the last SIGUSR2 left the earlier program serving."}},

    // Requests. memcached has no name for the last three sums, whose parts follow below.
    {.source = Traffic::meta_request,
     .stat = "cmd_meta",
     .metric = {"skerry_meta_requests_total", "Requests in the meta protocol."}},
    {.source = EventSum{Event::get_hit, Event::get_miss},
     .stat = "cmd_get",
     .metric = metrics::operations,
     .labels = R"(operation="get")"},
    {.source = Event::store_request,
     .stat = "cmd_set",
     .metric = metrics::operations,
     .labels = R"(operation="store")"},
    {.source = EventSum{Event::touch_hit, Event::touch_miss},
     .stat = "cmd_touch",
     .metric = metrics::operations,
     .labels = R"(operation="touch")"},
    {.source = EventSum{Event::delete_hit, Event::delete_miss},
     .metric = metrics::operations,
     .labels = R"(operation="delete")"},
    {.source = EventSum{Event::incr_hit, Event::incr_miss},
     .metric = metrics::operations,
     .labels = R"(operation="incr")"},
    {.source = EventSum{Event::decr_hit, Event::decr_miss},
     .metric = metrics::operations,
     .labels = R"(operation="decr")"},

    // Flushes. The Store counts flush_all too, but under the default namespace, which would be a wrong label for it.
    {.source = Event::flush, .stat = "cmd_flush"},
    {.source = Traffic::flush_all, .metric = metrics::flushes, .labels = R"(command="flush_all")"},
    {.source = Traffic::flush_namespace,
     .stat = "cmd_flush_namespace",
     .metric = metrics::flushes,
     .labels = R"(command="flush_namespace")"},
    // For the tools that read this name. A flush replaces the index, so no get ever meets a flushed item.
    {.source = ServerValue::zero, .stat = "get_flushed", .summable = true},

    // Items and memory. The kind of index is text, which a metric cannot be.
    {.source = NamespaceValue::index, .namespace_stat = "index"},
    {.source = NamespaceValue::items,
     .stat = "curr_items",
     .namespace_stat = "items",
     .metric = {"skerry_items", "Items held."},
     .summable = true},
    {.source = NamespaceValue::bytes,
     .stat = "bytes",
     .namespace_stat = "bytes",
     .metric = {"skerry_item_bytes", "Bytes of the items held."},
     .summable = true},
    {.source = NamespaceValue::own_memory_used,
     .stat = "bytes_allocated",
     .metric = {"skerry_memory_used_bytes", "Pages in use, for items and indexes."},
     .summable = true},
    // Three views of the limit: the whole of it, what a namespace can use, and the parts that it is divided into.
    {.source = ServerValue::memory_limit, .stat = "limit_maxbytes", .summable = true},
    {.source = NamespaceValue::memory_limit, .namespace_stat = "limit", .summable = true},
    {.source = NamespaceValue::own_memory_limit,
     .metric = {"skerry_memory_limit_bytes", "A quota, or for default what the quotas leave."}},
    {.source = NamespaceValue::fill_ratio,
     .namespace_stat = "fill_ratio",
     .metric = {"skerry_fill_ratio", "How full memory that never evicts is. At 1 it refuses stores."}},

    // What a kept namespace and a queue namespace are set to. Settings are not metrics.
    {.source = NamespaceValue::durability, .namespace_stat = "durable"},
    {.source = NamespaceValue::lease_seconds, .namespace_stat = "lease"},
    {.source = NamespaceValue::tries, .namespace_stat = "tries"},
    {.source = NamespaceValue::backoff_seconds, .namespace_stat = "backoff"},
    {.source = NamespaceValue::wait_seconds, .namespace_stat = "wait"},

    // The outcomes of requests.
    {.source = Event::get_hit,
     .stat = "get_hits",
     .namespace_stat = "hits",
     .metric = {"skerry_hits_total", "Gets that found their key."}},
    {.source = Event::get_miss,
     .stat = "get_misses",
     .namespace_stat = "misses",
     .metric = {"skerry_misses_total", "Gets that did not find their key."}},
    {.source = Event::get_expired,
     .stat = "get_expired",
     .metric = {"skerry_expired_gets_total", "Gets that found their item expired."}},
    {.source = Event::delete_hit,
     .stat = "delete_hits",
     .metric = metrics::results,
     .labels = R"(operation="delete",result="hit")"},
    {.source = Event::delete_miss,
     .stat = "delete_misses",
     .metric = metrics::results,
     .labels = R"(operation="delete",result="miss")"},
    {.source = Event::incr_hit,
     .stat = "incr_hits",
     .metric = metrics::results,
     .labels = R"(operation="incr",result="hit")"},
    {.source = Event::incr_miss,
     .stat = "incr_misses",
     .metric = metrics::results,
     .labels = R"(operation="incr",result="miss")"},
    {.source = Event::decr_hit,
     .stat = "decr_hits",
     .metric = metrics::results,
     .labels = R"(operation="decr",result="hit")"},
    {.source = Event::decr_miss,
     .stat = "decr_misses",
     .metric = metrics::results,
     .labels = R"(operation="decr",result="miss")"},
    {.source = Event::touch_hit,
     .stat = "touch_hits",
     .metric = metrics::results,
     .labels = R"(operation="touch",result="hit")"},
    {.source = Event::touch_miss,
     .stat = "touch_misses",
     .metric = metrics::results,
     .labels = R"(operation="touch",result="miss")"},
    {.source = Event::cas_hit, .stat = "cas_hits", .metric = metrics::cas, .labels = R"(result="stored")"},
    {.source = Event::cas_miss, .stat = "cas_misses", .metric = metrics::cas, .labels = R"(result="absent")"},
    {.source = Event::cas_mismatch, .stat = "cas_badval", .metric = metrics::cas, .labels = R"(result="mismatch")"},
    {.source = Event::too_large,
     .stat = "store_too_large",
     .metric = metrics::refusals,
     .labels = R"(reason="too_large")"},
    {.source = Event::no_memory,
     .stat = "store_no_memory",
     .metric = metrics::refusals,
     .labels = R"(reason="no_memory")"},

    // What happens to items.
    {.source = Event::item_stored, .stat = "total_items", .metric = {"skerry_stored_items_total", "Items stored."}},
    {.source = Event::eviction,
     .stat = "evictions",
     .namespace_stat = "evictions",
     .metric = {"skerry_evictions_total", "Live items dropped to make room."}},
    {.source = Event::unfetched_eviction,
     .stat = "evicted_unfetched",
     .metric = {"skerry_unfetched_evictions_total", "Items evicted that had never been read."}},
    {.source = Event::expiry, .stat = "reclaimed", .metric = {"skerry_expirations_total", "Expired items reclaimed."}},
    {.source = Event::unfetched_expiry,
     .stat = "expired_unfetched",
     .metric = {"skerry_unfetched_expirations_total", "Expired items reclaimed that had never been read."}},
    {.source = Event::move,
     .stat = "moves",
     .namespace_stat = "moves",
     .metric = {"skerry_moves_total", "Items moved or claimed."}},
    {.source = Event::relocation,
     .stat = "relocations",
     .metric = {"skerry_relocations_total", "Items copied by eviction and compaction."}},

    // Snapshots. These have a value only with --snapshot.
    {.source = ServerValue::snapshot_in_progress,
     .stat = "snapshot_in_progress",
     .metric = {"skerry_snapshot_in_progress", "1 during a save."}},
    {.source = ServerValue::snapshot_failing,
     .stat = "snapshot_failing",
     .metric = {"skerry_snapshot_failing", "1 from a save that fails until one succeeds."}},
    {.source = ServerValue::snapshot_saves,
     .stat = "snapshot_saves",
     .metric = {"skerry_snapshot_saves_total", "Saves that succeeded."},
     .summable = true},
    {.source = ServerValue::snapshot_failures,
     .stat = "snapshot_failures",
     .metric = {"skerry_snapshot_failures_total", "Saves that failed."},
     .summable = true},
    {.source = ServerValue::snapshot_time,
     .stat = "snapshot_last_time",
     .metric = {"skerry_snapshot_last_success_timestamp_seconds", "When the last save that succeeded ended, or 0."}},
    {.source = ServerValue::snapshot_bytes,
     .stat = "snapshot_last_bytes",
     .metric = {"skerry_snapshot_last_size_bytes", "The size of that save."},
     .summable = true},
    {.source = ServerValue::snapshot_microseconds,
     .stat = "snapshot_last_duration_us",
     .metric = {"skerry_snapshot_last_duration_seconds", "How long that save took."},
     .microseconds = true},
    {.source = ServerValue::snapshot_restored_items,
     .stat = "snapshot_restored_items",
     .metric = {"skerry_snapshot_restored_items", "Items that the start restored."},
     .summable = true},
    {.source = ServerValue::snapshot_left_out_items,
     .stat = "snapshot_left_out_items",
     .metric = {"skerry_snapshot_left_out_items", "Items that the start left out, for any reason but expiry."},
     .summable = true},

    // The journal. These have a value only if a namespace is durable.
    {.source = ServerValue::journal_failing,
     .stat = "journal_failing",
     .metric = {"skerry_journal_failing", "1 while the journal's disk is full or refuses writes."}},
    {.source = ServerValue::journal_disk_bytes,
     .stat = "journal_disk_bytes",
     .metric = {"skerry_journal_disk_bytes", "The size of the journal's files."},
     .summable = true},
    {.source = ServerValue::journal_written_bytes,
     .stat = "journal_written_bytes",
     .metric = {"skerry_journal_written_bytes_total", "Bytes written to the journal."},
     .summable = true},
    {.source = ServerValue::journal_syncs,
     .stat = "journal_syncs",
     .metric = {"skerry_journal_syncs_total", "Times that the journal was synced."},
     .summable = true},
    {.source = ServerValue::journal_checkpoints,
     .stat = "journal_checkpoints",
     .metric = {"skerry_journal_checkpoints_total", "Checkpoints that were completed."},
     .summable = true},
    {.source = ServerValue::journal_refusals,
     .stat = "journal_refusals",
     .metric = {"skerry_journal_refusals_total", "Changes refused because the journal could not take them."},
     .summable = true},
});

// Whether the figure with this name adds up over nodes. `column` is &Figure::stat or &Figure::namespace_stat.
// It is false for an unknown name, as a sum of process ids, times or ratios would pass for a figure.
constexpr bool adds_up_over_nodes(std::string_view Figure::* column, std::string_view name) {
  const auto matches = [&](const Figure& figure) { return figure.*column == name && figure.adds_up_over_nodes(); };
  return !name.empty() && std::ranges::any_of(figures, matches);
}

template <class Counted>
consteval bool each_counter_has_a_row() {
  std::array<bool, static_cast<std::size_t>(Counted::count)> has_row{};
  for (const Figure& figure : figures) {
    if (std::holds_alternative<Counted>(figure.source))
      has_row[static_cast<std::size_t>(std::get<Counted>(figure.source))] = true;
  }
  return std::ranges::count(has_row, false) == 0;
}

static_assert(each_counter_has_a_row<Traffic>(), "a counter in base/traffic.hpp needs a row in this table");
static_assert(each_counter_has_a_row<Event>(), "a counter in base/events.hpp needs a row in this table");

}  // namespace skerry::protocol
