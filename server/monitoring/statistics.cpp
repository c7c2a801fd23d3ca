#include "server/monitoring/statistics.hpp"

#include <algorithm>

namespace skerry::server {

Statistics::Statistics(const config::Settings& settings, storage::Store& store, const ConnectionBudget& budget,
                       const TlsContext* tls)
    : heartbeats(settings.store.threads),
      item_counts(store.namespaces().size()),
      samples(settings.store.threads),
      prefix_stats(settings.prefix_delimiter),
      max_connections(settings.max_connections),
      idle_timeout(settings.idle_timeout),
      settings_(settings),
      store_(store),
      has_queues_(std::ranges::any_of(store.namespaces(),
                                      [](const storage::Namespace& space) { return space.options.queue.has_value(); })),
      connection_budget_(budget),
      tls_(tls),
      registries_(workers()),
      traffic_(workers() + 1),
      events_of_load_(store.namespaces().size()) {}

void Statistics::note_restored(const Snapshots* snapshots, const Journaling* journal, storage::flash::Tier* flash) {
  snapshots_ = snapshots;
  journal_ = journal;
  flash_ = flash;
  store_.reset_totals();
  for (std::size_t space = 0; space < events_of_load_.size(); ++space)
    events_of_load_[space] = store_.totals_ever(space);
}

Totals<Event> Statistics::events_ever(std::size_t space) const {
  Totals<Event> totals = store_.totals_ever(space);
  totals.add(events_of_load_[space], -1);
  return totals;
}

Totals<Traffic> Statistics::traffic_ever() const {
  Totals<Traffic> totals;
  for (const ThreadTraffic& thread : traffic_) totals.add(thread.counters);
  return totals;
}

Totals<Traffic> Statistics::traffic_totals() {
  return traffic_baseline_.since_reset([&] { return traffic_ever(); });
}

void Statistics::reset_totals() {
  store_.reset_totals();
  prefix_stats.clear();
  samples.clear_hot_keys();
  traffic_baseline_.reset([&] { return traffic_ever(); });
}

}  // namespace skerry::server
