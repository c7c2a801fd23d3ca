#include "server/service.hpp"

#include <spdlog/spdlog.h>

#include "server/process.hpp"

namespace skerry::server {

Service::Service(config::Settings settings, const storage::Clock& clock)
    : connection_budget(settings.store),
      monitor(settings.store.threads, settings.store.namespaces.size() + 1),
      prefix_stats(settings.prefix_delimiter),
      settings_(std::move(settings)),
      store_(settings_.store, clock),
      rosters_(workers()),
      traffic_(workers() + 1),
      events_of_load_(store_.namespaces().size()) {
  if (!settings_.auth_file.empty()) credentials_.emplace(settings_.auth_file, "");
  if (!settings_.sasl_password_file.empty()) credentials_.emplace(settings_.sasl_password_file, host_name());
  if (settings_.tls.enabled) tls_.emplace(settings_.tls);
  set_verbosity(settings_.verbosity);
}

void Service::open_snapshot() {
  if (settings_.snapshot_file.empty()) return;
  snapshots_.emplace(settings_, store_);
  store_.reset_totals();
  for (std::size_t space = 0; space < events_of_load_.size(); ++space)
    events_of_load_[space] = store_.totals_ever(space);
}

storage::Totals<storage::Event> Service::events_ever(std::size_t space) const {
  storage::Totals<storage::Event> totals = store_.totals_ever(space);
  totals.add(events_of_load_[space], -1);
  return totals;
}

storage::Totals<Traffic> Service::traffic_ever() const {
  storage::Totals<Traffic> totals;
  for (const ThreadTraffic& thread : traffic_) totals.add(thread.counters);
  return totals;
}

storage::Totals<Traffic> Service::traffic_totals() {
  return traffic_baseline_.since_reset([&] { return traffic_ever(); });
}

void Service::reset_totals() {
  store_.reset_totals();
  prefix_stats.clear();
  monitor.clear_hot_keys();
  traffic_baseline_.reset([&] { return traffic_ever(); });
}

void Service::set_verbosity(unsigned level) {
  verbosity_.store(level);
  spdlog::set_level(level == 0 ? spdlog::level::info : level == 1 ? spdlog::level::debug : spdlog::level::trace);
}

}  // namespace skerry::server
