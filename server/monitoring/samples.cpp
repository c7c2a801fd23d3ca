#include "server/monitoring/samples.hpp"

#include <algorithm>
#include <functional>

namespace skerry::server {

void ServiceTimes::add(std::uint64_t nanoseconds, std::uint64_t requests) {
  buckets[static_cast<std::size_t>(std::ranges::lower_bound(bounds, nanoseconds) - bounds.begin())].add(requests);
  total_nanoseconds.add(nanoseconds * requests);
}

std::vector<Samples::HotKey> Samples::hot_keys(HotKeys::Instant now) const {
  constexpr std::uint64_t least_samples = 3;  // Any key may be sampled once or twice by chance.
  HotKeys::Rates rates;
  for (const WorkerSamples& worker : workers_) worker.hot_keys.add_to(rates, now);
  std::vector<HotKey> hottest;
  for (const auto& [key, measured] : rates) {
    const auto rate = static_cast<std::uint64_t>(measured.per_second);
    if (measured.samples >= least_samples && rate > 0) hottest.push_back({.key = key, .rate = rate});
  }
  std::ranges::sort(hottest, std::greater(), &HotKey::rate);
  hottest.resize(std::min(hottest.size(), most_hot_keys));
  return hottest;
}

void Samples::clear_hot_keys() {
  for (WorkerSamples& worker : workers_) worker.hot_keys.clear();
}

}  // namespace skerry::server
