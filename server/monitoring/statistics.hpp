// All that `stats` and /metrics report: the server's own counters, and the parts whose state they show.
//
// Threads: any. Each worker writes only its own counters.
#pragma once

#include <atomic>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "config/settings.hpp"
#include "server/auth/tls_context.hpp"
#include "server/limits/connection_budget.hpp"
#include "server/monitoring/connection_registry.hpp"
#include "server/monitoring/last_reads.hpp"
#include "server/monitoring/monitor.hpp"
#include "server/monitoring/prefix_stats.hpp"
#include "server/monitoring/traffic.hpp"
#include "server/persistence/snapshots.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class Statistics {
 public:
  // `tls` is null if it is off.
  Statistics(const config::Settings& settings, storage::Store& store, const ConnectionBudget& budget,
             const TlsContext* tls);

  [[nodiscard]] const config::Settings& settings() const { return settings_; }
  [[nodiscard]] storage::Store& store() { return store_; }
  [[nodiscard]] std::size_t workers() const { return settings_.store.threads; }
  // Each is null if it is off.
  [[nodiscard]] const TlsContext* tls() const { return tls_; }
  [[nodiscard]] const Snapshots* snapshots() const { return snapshots_; }

  // Call it before the workers start. What restoring the Store has counted is left out from then on.
  void note_restored(const Snapshots& snapshots);
  // For one namespace. A reset changes nothing.
  [[nodiscard]] Totals<storage::Event> events_ever(std::size_t space) const;

  ConnectionRegistry& registry(std::size_t worker) { return registries_.at(worker); }
  // The thread that accepts connections counts as the one after the last worker.
  Counters<Traffic>& traffic(std::size_t thread) { return traffic_.at(thread).counters; }
  [[nodiscard]] Totals<Traffic> traffic_ever() const;
  // Since the start or the last reset.
  [[nodiscard]] Totals<Traffic> traffic_totals();
  void reset_totals();

  std::vector<std::pair<int, std::string>> listening;  // Sockets and their addresses. Set before the workers start.
  const ConnectionBudget& connection_budget;
  Monitor monitor;
  PrefixStats prefix_stats;
  LastReads last_reads;
  std::atomic<std::size_t> connections{0};
  std::atomic<bool> accepting{true};

 private:
  struct alignas(sync::cache_line) ThreadTraffic {
    Counters<Traffic> counters;
  };

  const config::Settings& settings_;
  storage::Store& store_;
  const TlsContext* tls_;
  const Snapshots* snapshots_ = nullptr;
  std::vector<ConnectionRegistry> registries_;
  std::vector<ThreadTraffic> traffic_;
  Baseline<Traffic> traffic_baseline_;
  std::vector<Totals<storage::Event>> events_of_load_;  // By namespace.
};

}  // namespace skerry::server
