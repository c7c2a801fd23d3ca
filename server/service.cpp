#include "server/service.hpp"

#include <spdlog/spdlog.h>

#include "server/process.hpp"

namespace skerry::server {

Service::Service(config::Settings settings, const storage::Clock& clock)
    : connection_budget(settings.store),
      monitor(settings.store.threads, settings.store.namespaces.size() + 1),
      settings_(std::move(settings)),
      store_(settings_.store, clock),
      rosters_(workers()),
      traffic_(workers() + 1) {
  if (!settings_.auth_file.empty()) credentials_.emplace(settings_.auth_file, "");
  if (!settings_.sasl_password_file.empty()) credentials_.emplace(settings_.sasl_password_file, host_name());
  if (settings_.tls.enabled) tls_.emplace(settings_.tls);
  set_verbosity(settings_.verbosity);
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
