#include "server/monitoring/monitor.hpp"

#include <algorithm>
#include <functional>

namespace skerry::server {

void ServiceTimes::add(std::uint64_t nanoseconds, std::uint64_t requests) {
  buckets[static_cast<std::size_t>(std::ranges::lower_bound(bounds, nanoseconds) - bounds.begin())].add(requests);
  total_nanoseconds.add(nanoseconds * requests);
}

std::vector<std::size_t> Monitor::stuck_workers(storage::Time now) const {
  std::vector<std::size_t> stuck;
  for (std::size_t worker = 0; worker < workers.size(); ++worker) {
    if (now > workers[worker].heartbeat.load(std::memory_order_relaxed) + stuck_after) stuck.push_back(worker);
  }
  return stuck;
}

std::vector<Monitor::HotKey> Monitor::hot_keys(HotKeys::Instant now) const {
  constexpr std::uint64_t least_samples = 3;  // Any key may be sampled once or twice by chance.
  HotKeys::Heats heats;
  for (const Vitals& worker : workers) worker.hot_keys.add_to(heats, now);
  std::vector<HotKey> hottest;
  for (const auto& [key, heat] : heats) {
    const auto rate = static_cast<std::uint64_t>(heat.rate);
    if (heat.samples >= least_samples && rate > 0) hottest.push_back({.key = key, .rate = rate});
  }
  std::ranges::sort(hottest, std::greater(), &HotKey::rate);
  hottest.resize(std::min(hottest.size(), most_hot_keys));
  return hottest;
}

void Monitor::clear_hot_keys() {
  for (Vitals& worker : workers) worker.hot_keys.clear();
}

}  // namespace skerry::server
