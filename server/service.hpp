// What all workers share: the settings, the Store, and the figures that `stats` reports.
//
// Threads: any. Each worker writes only its own counters.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "config/settings.hpp"
#include "server/connection_budget.hpp"
#include "server/credentials.hpp"
#include "server/last_reads.hpp"
#include "server/loans.hpp"
#include "server/monitor.hpp"
#include "server/prefix_stats.hpp"
#include "server/roster.hpp"
#include "server/snapshots.hpp"
#include "server/tls.hpp"
#include "server/traffic.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class Service {
 public:
  // `settings.store.threads` is the number of workers. Throws if a file that the settings name cannot be used.
  Service(config::Settings settings, const storage::Clock& clock);

  [[nodiscard]] const config::Settings& settings() const { return settings_; }
  [[nodiscard]] storage::Store& store() { return store_; }
  [[nodiscard]] Loans& loans() { return loans_; }
  [[nodiscard]] std::size_t workers() const { return settings_.store.threads; }
  // Each is null if it is off.
  [[nodiscard]] Credentials* credentials() { return credentials_ ? &*credentials_ : nullptr; }
  [[nodiscard]] Tls* tls() { return tls_ ? &*tls_ : nullptr; }
  [[nodiscard]] Snapshots* snapshots() { return snapshots_ ? &*snapshots_ : nullptr; }

  // Restores the Store, if the settings name a snapshot. Call it before the workers start, as the user who will save.
  void open_snapshot();
  // For one namespace. Restoring the Store does not count, and a reset changes nothing.
  [[nodiscard]] storage::Totals<storage::Event> events_ever(std::size_t space) const;

  Roster& roster(std::size_t worker) { return rosters_.at(worker); }
  // The thread that accepts connections counts as the one after the last worker.
  storage::Counters<Traffic>& traffic(std::size_t thread) { return traffic_.at(thread).counters; }
  [[nodiscard]] storage::Totals<Traffic> traffic_ever() const;
  // Since the start or the last reset.
  [[nodiscard]] storage::Totals<Traffic> traffic_totals();
  void reset_totals();

  void set_verbosity(unsigned level);
  [[nodiscard]] unsigned verbosity() const { return verbosity_.load(); }

  // Set before the workers start.
  std::function<void()> stop = [] {};
  std::vector<std::pair<int, std::string>> listening;  // Sockets and their addresses.

  ConnectionBudget connection_budget;
  Monitor monitor;
  PrefixStats prefix_stats;
  LastReads last_reads;
  std::atomic<std::size_t> connections{0};
  std::atomic<bool> accepting{true};

 private:
  struct alignas(sync::cache_line) ThreadTraffic {
    storage::Counters<Traffic> counters;
  };

  const config::Settings settings_;
  storage::Store store_;
  Loans loans_{store_};
  std::optional<Credentials> credentials_;
  std::optional<Tls> tls_;
  std::vector<Roster> rosters_;
  std::vector<ThreadTraffic> traffic_;
  std::atomic<unsigned> verbosity_{0};
  storage::Baseline<Traffic> traffic_baseline_;
  std::vector<storage::Totals<storage::Event>> events_of_load_;  // By namespace.
  std::optional<Snapshots> snapshots_;
};

}  // namespace skerry::server
