#include "server/monitoring/stats.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <utility>

#include "config/version.hpp"
#include "protocol/base64.hpp"
#include "protocol/words.hpp"
#include "server/monitoring/report.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

using protocol::Reply;
using protocol::Status;
using storage::Event;

template <class Enum>
using Names = std::initializer_list<std::pair<std::string_view, Enum>>;

template <class Enum>
void add_all(const Report& report, const Totals<Enum>& totals, std::type_identity_t<Names<Enum>> names) {
  for (const auto& [name, which] : names) report.add(name, totals[which]);
}

void report_process(const Report& report) {
  const auto seconds = [](timeval time) { return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec); };
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  report.add("pid", static_cast<std::uint64_t>(getpid()));
  // As memcached's, it does not start at 0, since tools divide by it.
  report.add("uptime", report.store.now());
  report.add("time", static_cast<std::uint64_t>(report.store.now() + report.statistics.store().clock().unix_offset()));
  report.add("version", config::full_version);
  report.add("pointer_size", 8 * sizeof(void*));
  report.add("rusage_user", seconds(usage.ru_utime));
  report.add("rusage_system", seconds(usage.ru_stime));
  report.add("threads", report.statistics.workers());
}

void report_traffic(const Report& report) {
  Statistics& statistics = report.statistics;
  const auto traffic = statistics.traffic_totals();
  report.add("max_connections", statistics.settings().max_connections);
  report.add("curr_connections", statistics.connections.load());
  report.add("connection_structures", statistics.connections.load());
  report.add("connection_bytes", statistics.connection_budget.held());
  report.add("connection_bytes_limit", statistics.connection_budget.limit());
  report.add("accepting_conns", statistics.accepting.load() ? 1U : 0U);
  add_all(report, traffic,
          {{"total_connections", Traffic::connection},
           {"rejected_connections", Traffic::rejected_connection},
           {"listen_disabled_num", Traffic::accept_pause},
           {"time_in_listen_disabled_us", Traffic::accept_pause_microseconds},
           {"idle_kicks", Traffic::idle_kick},
           {"stalled_kicks", Traffic::stalled_drop},
           {"conn_yields", Traffic::yield},
           {"memory_waits", Traffic::memory_wait},
           {"bytes_read", Traffic::bytes_read},
           {"bytes_written", Traffic::bytes_written},
           {"cmd_meta", Traffic::meta_request},
           {"auth_cmds", Traffic::login},
           {"auth_errors", Traffic::failed_login}});
  if (statistics.tls() == nullptr) return;
  if (statistics.settings().tls.session_cache) report.add("ssl_new_sessions", traffic[Traffic::tls_session]);
  report.add("ssl_handshake_errors", traffic[Traffic::tls_handshake_error]);
  report.add("time_since_server_cert_refresh", static_cast<std::uint64_t>(statistics.tls()->age().count()));
}

void report_commands(const Report& report) {
  const auto events = report.statistics.store().totals();
  report.add("cmd_get", events[Event::get_hit] + events[Event::get_miss]);
  report.add("cmd_touch", events[Event::touch_hit] + events[Event::touch_miss]);
  report.add("get_flushed", 0U);  // A flush replaces the index, so no get ever meets a flushed item.
  add_all(report, events,
          {{"cmd_set", Event::store_request},
           {"cmd_flush", Event::flush},
           {"get_hits", Event::get_hit},
           {"get_misses", Event::get_miss},
           {"get_expired", Event::get_expired},
           {"delete_misses", Event::delete_miss},
           {"delete_hits", Event::delete_hit},
           {"incr_misses", Event::incr_miss},
           {"incr_hits", Event::incr_hit},
           {"decr_misses", Event::decr_miss},
           {"decr_hits", Event::decr_hit},
           {"cas_misses", Event::cas_miss},
           {"cas_hits", Event::cas_hit},
           {"cas_badval", Event::cas_mismatch},
           {"touch_hits", Event::touch_hit},
           {"touch_misses", Event::touch_miss},
           {"store_too_large", Event::too_large},
           {"store_no_memory", Event::no_memory},
           {"moves", Event::move},
           {"total_items", Event::item_stored},
           {"evictions", Event::eviction},
           {"evicted_unfetched", Event::unfetched_eviction},
           {"reclaimed", Event::expiry},
           {"expired_unfetched", Event::unfetched_expiry},
           {"relocations", Event::relocation}});
}

void report_snapshots(const Report& report) {
  if (report.statistics.snapshots() == nullptr) return;
  const Snapshots& snapshots = *report.statistics.snapshots();
  const Snapshots::Figures& figures = snapshots.figures();
  report.add("snapshot_in_progress", figures.saving ? 1U : 0U);
  report.add("snapshot_saves", figures.saves.load());
  report.add("snapshot_failures", figures.failures.load());
  report.add("snapshot_last_time", figures.time.load());
  report.add("snapshot_last_bytes", figures.bytes.load());
  report.add("snapshot_last_duration_us", figures.microseconds.load());
  report.add("snapshot_restored_items", snapshots.restored().items);
}

storage::Contents all_contents(const Report& report) {
  storage::Contents all;
  for (std::uint32_t space = 0; space < report.statistics.store().namespaces().size(); ++space) {
    const storage::Contents contents = report.store.contents(space);
    all.items += contents.items;
    all.bytes += contents.bytes;
  }
  return all;
}

void report_general(const Report& report) {
  report_process(report);
  report_traffic(report);
  report_commands(report);
  report_snapshots(report);
  const storage::Store& store = report.statistics.store();
  const storage::Contents all = all_contents(report);
  report.add("curr_items", all.items);
  report.add("bytes", all.bytes);
  report.add("bytes_allocated", store.memory_in_use());
  report.add("limit_maxbytes", store.memory());
}

// memcached leaves an empty class out. This one stays while it has a loss to show, so that an alert does not miss it.
void report_items(const Report& report) {
  const storage::Contents all = all_contents(report);
  const auto events = report.statistics.store().totals();
  if (all.items == 0 && events[Event::eviction] == 0 && events[Event::no_memory] == 0) return;
  const auto add = [&](std::string_view name, std::uint64_t value) {
    report.add(fmt::format("items:{}:{}", protocol::only_class, name), value);
  };
  add("number", all.items);
  add("mem_requested", all.bytes);
  add("evicted", events[Event::eviction]);
  add("outofmemory", events[Event::no_memory]);
  add("reclaimed", events[Event::expiry]);
  add("expired_unfetched", events[Event::unfetched_expiry]);
  add("evicted_unfetched", events[Event::unfetched_eviction]);
}

// A chunk stands for an item, which takes just the room that it needs. A page is 1 MiB, as tools assume.
void report_slabs(const Report& report) {
  const storage::Contents all = all_contents(report);
  const std::uint64_t in_use = report.statistics.store().memory_in_use();
  const bool active = all.items > 0 && all.bytes > 0;
  if (active) {
    const auto add = [&](std::string_view name, std::uint64_t value) {
      report.add(fmt::format("{}:{}", protocol::only_class, name), value);
    };
    const auto events = report.statistics.store().totals();
    const std::uint64_t mean_size = (all.bytes + all.items - 1) / all.items;
    add("chunk_size", mean_size);
    add("chunks_per_page", storage::mebibyte / mean_size);
    add("total_pages", (in_use + storage::mebibyte - 1) / storage::mebibyte);
    add("total_chunks", all.items);
    add("used_chunks", all.items);
    add("free_chunks", 0);
    add("free_chunks_end", 0);
    add("mem_requested", all.bytes);
    add("get_hits", events[Event::get_hit]);
    add("cmd_set", events[Event::store_request]);
    add("delete_hits", events[Event::delete_hit]);
    add("incr_hits", events[Event::incr_hit]);
    add("decr_hits", events[Event::decr_hit]);
    add("cas_hits", events[Event::cas_hit]);
    add("cas_badval", events[Event::cas_mismatch]);
    add("touch_hits", events[Event::touch_hit]);
  }
  report.add("active_slabs", active ? 1U : 0U);
  report.add("total_malloced", in_use);
}

void report_namespaces(const Report& report) {
  storage::Store& store = report.statistics.store();
  for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
    const storage::Namespace& name = store.namespaces()[space];
    const auto field = [&](std::string_view what) { return fmt::format("{}:{}", name.options.name, what); };
    const storage::Contents contents = report.store.contents(space);
    const auto events = store.totals(space);
    report.add(field("index"), storage::describe(name.options.index).name);
    report.add(field("items"), contents.items);
    report.add(field("bytes"), contents.bytes);
    report.add(field("limit"), name.pool->budget.limit() * storage::page_size);
    report.add(field("hits"), events[Event::get_hit]);
    report.add(field("misses"), events[Event::get_miss]);
    report.add(field("evictions"), events[Event::eviction]);
    report.add(field("moves"), events[Event::move]);
  }
}

void report_connections(const Report& report) {
  const auto add = [&](int socket, std::string_view what, const auto& value) {
    report.add(fmt::format("{}:{}", socket, what), value);
  };
  const auto with_scheme = [](const std::string& address) {
    return (address.starts_with("unix:") ? "" : address.starts_with('[') ? "tcp6:" : "tcp:") + address;
  };
  for (const auto& [socket, address] : report.statistics.listening) {
    add(socket, "addr", with_scheme(address));
    add(socket, "state", "conn_listening");
  }
  for (std::size_t worker = 0; worker < report.statistics.workers(); ++worker) {
    report.statistics.registry(worker).visit([&](const ConnectionRegistry::Member& member) {
      const auto activity = static_cast<std::size_t>(member.activity.load(std::memory_order_relaxed));
      const storage::Time now = report.store.now();
      add(member.socket, "addr", with_scheme(peer_address(member.socket)));
      add(member.socket, "listen_addr", with_scheme(local_address(member.socket)));
      add(member.socket, "state",
          std::array{"conn_waiting", "conn_nread", "conn_parse_cmd", "conn_mwrite"}.at(activity));
      add(member.socket, "secs_since_last_cmd",
          now - std::min(now, member.last_active.load(std::memory_order_relaxed)));
    });
  }
}

void report_hot_keys(const Report& report) {
  std::size_t rank = 0;
  for (const auto& [key, rate] : report.statistics.monitor.hot_keys(std::chrono::steady_clock::now())) {
    const bool printable = protocol::is_printable_key(key);
    protocol::Buffer shown;
    printable ? shown.append(key) : protocol::append_base64(shown, key);
    // Not through add(), which would escape it: a key is given as a client would send it.
    const std::string name = fmt::format("{}:{}", ++rank, printable ? "key" : "key_base64");
    protocol::encode_stat(report.options, name, shown.view(), report.out);
    report.add(fmt::format("{}:rate", rank), rate);
  }
}

// False if there is no such group.
bool report_group(const Report& report, std::string_view group) {
  if (group.empty()) {
    report_general(report);
  } else if (group == "settings") {
    report_settings(report);
  } else if (group == "namespaces") {
    report_namespaces(report);
  } else if (group == "hotkeys") {
    report_hot_keys(report);
  } else if (group == "conns") {
    report_connections(report);
  } else if (group == "items") {
    report_items(report);
  } else if (group == "slabs") {
    report_slabs(report);
  } else if (group == "sizes") {
    report.add("sizes_status", "disabled");
  } else {
    return group == "extstore";
  }
  return true;
}

// None if it has written the reply itself.
std::optional<Reply> handle_detail(const Report& report, std::string_view action) {
  PrefixStats& prefixes = report.statistics.prefix_stats;
  if (!report.statistics.settings().allow_dump) {
    return error_reply(protocol::Error::not_allowed, "stats detail");
  }
  if (action == "on" || action == "off") {
    prefixes.enable(action == "on");
    return Reply{};
  }
  if (action != "dump") return error_reply(protocol::Error::bad_stats_detail);
  protocol::encode_stats_detail(report.options, prefixes.report(), report.out);
  return std::nullopt;
}

}  // namespace

void report_stats(Statistics& statistics, const storage::Accessor& store, const protocol::Request& request,
                  protocol::Buffer& out) {
  const Report report{.statistics = statistics, .store = store, .options = request.options, .out = out};
  protocol::Words words(request.key);
  const std::string_view group = words.next();
  std::optional<Reply> reply;
  if (group == "reset") {
    statistics.reset_totals();
    protocol::encode_stats_reset(request.options, out);
  } else if (group == "detail") {
    reply = handle_detail(report, words.next());
  } else if (group == "hotkeys" && !statistics.settings().allow_dump) {
    // Not `forbidden`, which a binary client would take for a failed login.
    reply = {.status = Status::invalid, .error = protocol::Error::not_allowed, .text = "stats hotkeys"};
  } else if (report_group(report, group)) {
    protocol::encode_stats_end(request.options, out);
  } else {
    reply = {.status = Status::unknown_command};
  }
  if (reply) protocol::encode(request, *reply, out);
}

}  // namespace skerry::server
