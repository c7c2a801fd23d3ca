// All that the server records about itself, and the parts whose state it reports. `stats` and /metrics read it through
// Readings.
//
// Threads: any. Each worker writes only its own counters.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "base/counters.hpp"
#include "base/traffic.hpp"
#include "config/settings.hpp"
#include "server/auth/tls_context.hpp"
#include "server/limits/connection_budget.hpp"
#include "server/monitoring/connection_registry.hpp"
#include "server/monitoring/heartbeats.hpp"
#include "server/monitoring/item_counts.hpp"
#include "server/monitoring/last_reads.hpp"
#include "server/monitoring/prefix_stats.hpp"
#include "server/monitoring/queue_list.hpp"
#include "server/monitoring/samples.hpp"
#include "server/persistence/journaling.hpp"
#include "server/persistence/snapshots.hpp"
#include "storage/flash/tier.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class Statistics {
 public:
  // `tls` is null if it is off.
  Statistics(const config::Settings& settings, storage::Store& store, const ConnectionBudget& budget,
             const TlsContext* tls);

  // Call it before the workers start. What restoring the Store has counted is left out from then on.
  void note_restored(const Snapshots* snapshots, const Journaling* journal, storage::flash::Tier* flash);

  // The parts that it reports on. A pointer is null if that feature is off.
  [[nodiscard]] const config::Settings& settings() const { return settings_; }
  [[nodiscard]] std::size_t workers() const { return settings_.store.threads; }
  [[nodiscard]] storage::Store& store() { return store_; }
  [[nodiscard]] bool has_queues() const { return has_queues_; }
  [[nodiscard]] const ConnectionBudget& connection_budget() const { return connection_budget_; }
  [[nodiscard]] const TlsContext* tls() const { return tls_; }
  [[nodiscard]] const Snapshots* snapshots() const { return snapshots_; }
  [[nodiscard]] const Journaling* journal() const { return journal_; }
  [[nodiscard]] storage::flash::Tier* flash() const { return flash_; }

  // What each thread writes. The thread that accepts connections counts as the one after the last worker.
  Counters<Traffic>& traffic(std::size_t thread) { return traffic_.at(thread).counters; }
  ConnectionRegistry& registry(std::size_t worker) { return registries_.at(worker); }

  // Sums over all threads since the server began to serve. These take no lock.
  [[nodiscard]] Totals<Traffic> traffic_ever() const;
  [[nodiscard]] Totals<Event> events_ever(std::size_t space) const;
  // The sum since the last reset, as Store::totals() gives for events. It takes a lock.
  [[nodiscard]] Totals<Traffic> traffic_totals();
  // `stats reset`.
  void reset_totals();

  // Records with no rule between them. The header of each says which threads may use it.
  Heartbeats heartbeats;
  ItemCounts item_counts;
  LatestQueueList queue_list;
  Samples samples;
  PrefixStats prefix_stats;
  LastReads last_reads;

  // The values in force of two settings that SIGHUP changes. settings() has those of the start.
  std::atomic<std::size_t> max_connections;
  std::atomic<unsigned> idle_timeout;

  std::vector<std::pair<int, std::string>> listening;  // Sockets and their addresses. Set before the workers start.
  config::Io io = config::Io::epoll;                   // Likewise.
  std::atomic<std::size_t> connections{0};             // Open now.
  std::atomic<std::size_t> watchers{0};                // Of those.
  std::atomic<bool> accepting{true};                   // False while there is no descriptor for a new connection.
  std::atomic<bool> reload_failing{false};             // The last SIGHUP could not apply all that it reads.
  std::atomic<std::uint64_t> reload_failures{0};       // How many could not.
  std::atomic<bool> refuses_tls{false};                // A restart in place is closing the TLS connections.
  std::atomic<bool> restart_failing{false};            // The last SIGUSR2 has left the earlier program serving.

 private:
  struct alignas(sync::cache_line) ThreadTraffic {
    Counters<Traffic> counters;
  };

  const config::Settings& settings_;
  storage::Store& store_;
  const bool has_queues_;  // Whether any namespace is a queue namespace.
  const ConnectionBudget& connection_budget_;
  const TlsContext* tls_;
  const Snapshots* snapshots_ = nullptr;
  const Journaling* journal_ = nullptr;
  storage::flash::Tier* flash_ = nullptr;
  std::vector<ConnectionRegistry> registries_;
  std::vector<ThreadTraffic> traffic_;
  Baseline<Traffic> traffic_baseline_;
  std::vector<Totals<Event>> events_of_load_;  // By namespace: what restoring the snapshot counted.
};

}  // namespace skerry::server
