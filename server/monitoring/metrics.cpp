#include "server/monitoring/metrics.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <ctime>
#include <fstream>

#include "config/version.hpp"

namespace skerry::server {
namespace {

using storage::Event;

// No label needs escaping: the only text of a user's is a namespace's name, which is plain.
class Exposition {
 public:
  // Begins a metric, to which add() then adds.
  Exposition& begin(std::string_view name, std::string_view help) {
    return begin(name, name.ends_with("_total") ? "counter" : "gauge", help);
  }
  Exposition& begin(std::string_view name, std::string_view type, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
    return *this;
  }

  template <class Number>
  void add(Number value, std::string_view labels = {}, std::string_view suffix = {}) {
    text_ += labels.empty() ? fmt::format("{}{} {}\n", name_, suffix, value)
                            : fmt::format("{}{}{{{}}} {}\n", name_, suffix, labels, value);
  }

  std::string take() { return std::move(text_); }

 private:
  std::string text_;
  std::string_view name_;
};

// Not `namespace`, which Prometheus gives to every target in Kubernetes.
std::string label_of(const storage::Namespace& space) { return fmt::format(R"(ns="{}")", space.options.name); }

void expose_process(Exposition& out, Statistics& statistics) {
  const storage::Clock& clock = statistics.store().clock();
  out.begin("skerry_build_info", "The release.").add(1, fmt::format(R"(version="{}")", config::release));
  out.begin("skerry_uptime_seconds", "Time since the start.").add(clock.now() - storage::start_time);
  out.begin("skerry_workers", "Threads that serve requests.").add(statistics.workers());
  out.begin("skerry_stuck_workers", "Workers that have not come round their event loop for over 5 seconds.")
      .add(statistics.monitor.stuck_workers(clock.now()).size());
  out.begin("process_cpu_seconds_total", "CPU time, user and system.")
      .add(static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
  long mapped = 0;
  long resident = 0;
  if (std::ifstream("/proc/self/statm") >> mapped >> resident)
    out.begin("process_resident_memory_bytes", "Resident size.").add(resident * sysconf(_SC_PAGESIZE));
}

void expose_traffic(Exposition& out, const Statistics& statistics) {
  out.begin("skerry_connections", "Open connections.").add(statistics.connections.load());
  out.begin("skerry_connections_limit", "Connections allowed at once.").add(statistics.settings().max_connections);
  out.begin("skerry_connection_held_bytes", "Half-sent requests and unread replies.")
      .add(statistics.connection_budget.held());

  const auto traffic = statistics.traffic_ever();
  const auto count = [&](Traffic which, std::string_view name, std::string_view help) {
    out.begin(name, help).add(traffic[which]);
  };
  count(Traffic::connection, "skerry_accepted_connections_total", "Connections accepted.");
  count(Traffic::rejected_connection, "skerry_rejected_connections_total", "Connections refused at the limit.");
  count(Traffic::accept_pause, "skerry_accept_pauses_total", "Times that accepting paused for want of descriptors.");
  count(Traffic::bytes_read, "skerry_received_bytes_total", "Bytes read from clients.");
  count(Traffic::bytes_written, "skerry_sent_bytes_total", "Bytes written to clients.");
  count(Traffic::memory_wait, "skerry_memory_waits_total", "Times that a connection was parked to wait for memory.");
  count(Traffic::failed_login, "skerry_failed_logins_total", "Logins refused.");
  count(Traffic::tls_handshake_error, "skerry_failed_tls_handshakes_total", "TLS handshakes that failed.");
  out.begin("skerry_dropped_connections_total", "Connections that the server closed.");
  out.add(traffic[Traffic::idle_kick], R"(reason="idle")");
  out.add(traffic[Traffic::stalled_drop], R"(reason="stalled")");
  out.add(traffic[Traffic::refusal_drop], R"(reason="refused_write")");
  out.begin("skerry_flushes_total", "Flushes that clients asked for and were granted.");
  out.add(traffic[Traffic::flush_all], R"(command="flush_all")");
  out.add(traffic[Traffic::flush_namespace], R"(command="flush_namespace")");
}

void expose_events(Exposition& out, Statistics& statistics) {
  const storage::Store& store = statistics.store();
  struct Series {
    std::string_view label;
    std::vector<Event> events;  // Summed.
  };
  std::vector<Totals<Event>> totals(store.namespaces().size());
  for (std::size_t space = 0; space < totals.size(); ++space) totals[space] = statistics.events_ever(space);
  const auto count = [&](std::string_view name, std::string_view help, std::initializer_list<Series> all) {
    out.begin(name, help);
    for (std::size_t space = 0; space < totals.size(); ++space) {
      for (const auto& [label, events] : all) {
        std::uint64_t sum = 0;
        for (const Event event : events) sum += totals[space][event];
        out.add(sum, label_of(store.namespaces()[space]).append(label.empty() ? "" : ",").append(label));
      }
    }
  };
  count("skerry_operations_total", "Operations on one key, whatever their outcome.",
        {{R"(operation="get")", {Event::get_hit, Event::get_miss}},
         {R"(operation="store")", {Event::store_request}},
         {R"(operation="touch")", {Event::touch_hit, Event::touch_miss}},
         {R"(operation="delete")", {Event::delete_hit, Event::delete_miss}},
         {R"(operation="incr")", {Event::incr_hit, Event::incr_miss}},
         {R"(operation="decr")", {Event::decr_hit, Event::decr_miss}}});
  count("skerry_hits_total", "Gets that found their key.", {{"", {Event::get_hit}}});
  count("skerry_misses_total", "Gets that did not find their key.", {{"", {Event::get_miss}}});
  count("skerry_cas_total", "Stores that compared a CAS value.",
        {{R"(result="stored")", {Event::cas_hit}},
         {R"(result="absent")", {Event::cas_miss}},
         {R"(result="mismatch")", {Event::cas_mismatch}}});
  count("skerry_moves_total", "Items moved or claimed.", {{"", {Event::move}}});
  count("skerry_refusals_total", "Writes refused.",
        {{R"(reason="too_large")", {Event::too_large}}, {R"(reason="no_memory")", {Event::no_memory}}});
  count("skerry_evictions_total", "Live items dropped to make room.", {{"", {Event::eviction}}});
  count("skerry_expirations_total", "Expired items reclaimed.", {{"", {Event::expiry}}});
  count("skerry_relocations_total", "Items copied by eviction and compaction.", {{"", {Event::relocation}}});
}

void expose_contents(Exposition& out, Statistics& statistics) {
  const auto gauge = [&](std::string_view name, std::string_view help, auto field) {
    out.begin(name, help);
    auto census = statistics.monitor.namespaces.begin();
    for (const storage::Namespace& space : statistics.store().namespaces())
      out.add((*census++.*field).load(std::memory_order_relaxed), label_of(space));
  };
  gauge("skerry_items", "Items held.", &Monitor::Census::items);
  gauge("skerry_item_bytes", "Bytes of the items held.", &Monitor::Census::bytes);
}

void expose_memory(Exposition& out, const storage::Store& store) {
  // A namespace without a quota lives in the default one's memory.
  std::vector<std::pair<std::string, const storage::Budget*>> budgets;
  for (const storage::Namespace& space : store.namespaces()) {
    if (budgets.empty() || space.options.quota) budgets.emplace_back(label_of(space), &space.pool->budget);
  }
  out.begin("skerry_memory_limit_bytes", "A quota, or for default what the quotas leave.");
  for (const auto& [label, budget] : budgets) out.add(budget->limit() * storage::page_size, label);
  out.begin("skerry_memory_used_bytes", "Pages in use, for items and indexes.");
  for (const auto& [label, budget] : budgets) out.add(budget->used() * storage::page_size, label);
  out.begin("skerry_fill_ratio", "How full memory that never evicts is. At 1 it refuses stores.");
  for (const auto& [label, budget] : budgets) {
    const auto capacity = static_cast<double>(budget->capacity(storage::Priority::ordinary));
    if (!budget->evicts()) out.add(static_cast<double>(budget->held()) / capacity, label);
  }
}

void expose_snapshots(Exposition& out, const Snapshots& snapshots) {
  const Snapshots::Figures& figures = snapshots.figures();
  out.begin("skerry_snapshot_saves_total", "Saves that succeeded.").add(figures.saves.load());
  out.begin("skerry_snapshot_failures_total", "Saves that failed.").add(figures.failures.load());
  out.begin("skerry_snapshot_failing", "1 from a save that fails until one succeeds.").add(figures.failing ? 1 : 0);
  out.begin("skerry_snapshot_in_progress", "1 during a save.").add(figures.saving ? 1 : 0);
  out.begin("skerry_snapshot_last_success_timestamp_seconds", "When the last save that succeeded ended, or 0.")
      .add(figures.time.load());
  out.begin("skerry_snapshot_last_size_bytes", "The size of that save.").add(figures.bytes.load());
  out.begin("skerry_snapshot_last_duration_seconds", "How long that save took.")
      .add(static_cast<double>(figures.microseconds.load()) / 1e6);
  out.begin("skerry_snapshot_restored_items", "Items that the start restored.").add(snapshots.restored().items);
  out.begin("skerry_snapshot_left_out_items", "Items that the start left out, for any reason but expiry.")
      .add(snapshots.restored().left_out());
}

void expose_service_times(Exposition& out, const Monitor& monitor) {
  const auto seconds = [](std::uint64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1e9; };
  out.begin("skerry_service_time_seconds", "histogram",
            "By request, from samples: the time that a worker took to run the request's whole batch.");
  std::uint64_t requests = 0;
  for (std::size_t bucket = 0; bucket <= ServiceTimes::bounds.size(); ++bucket) {
    for (const Monitor::Vitals& worker : monitor.workers) requests += worker.service_times.buckets[bucket].value();
    const bool last = bucket == ServiceTimes::bounds.size();
    out.add(requests, last ? R"(le="+Inf")" : fmt::format(R"(le="{}")", seconds(ServiceTimes::bounds[bucket])),
            "_bucket");
  }
  double sum = 0;
  for (const Monitor::Vitals& worker : monitor.workers) sum += seconds(worker.service_times.total_nanoseconds.value());
  out.add(sum, {}, "_sum");
  out.add(requests, {}, "_count");
}

}  // namespace

std::string render_metrics(Statistics& statistics) {
  Exposition out;
  expose_process(out, statistics);
  expose_traffic(out, statistics);
  expose_events(out, statistics);
  expose_contents(out, statistics);
  expose_memory(out, statistics.store());
  if (statistics.snapshots() != nullptr) expose_snapshots(out, *statistics.snapshots());
  expose_service_times(out, statistics.monitor);
  return out.take();
}

}  // namespace skerry::server
