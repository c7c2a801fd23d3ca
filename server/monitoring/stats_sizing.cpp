// `stats sizing`: the hit ratio that the traffic would get with other sizes of memory, and the age at eviction.

#include <fmt/format.h>

#include "server/monitoring/report.hpp"

namespace skerry::server {

void report_sizing(const Report& report) {
  const storage::Store& store = report.statistics.store();
  for (std::size_t space = 0; space < store.namespaces().size(); ++space) {
    const std::optional<storage::Estimate> estimate = store.estimate(space);
    if (!estimate) continue;
    const auto add = [&](std::string_view field, const auto& value) {
      report.add(fmt::format("{}:{}", store.namespaces()[space].options.name, field), value);
    };
    add("memory_bytes", estimate->memory_bytes);
    add("reads", estimate->reads);
    add("reads_per_second", fmt::format("{:.1f}", estimate->reads_per_second));
    for (std::size_t size = 0; size < storage::sizing_percents.size(); ++size) {
      if (const std::optional<double>& ratio = estimate->hit_ratios[size])
        add(fmt::format("hit_ratio_at_{}", storage::sizing_percents[size]), fmt::format("{:.4f}", *ratio));
    }
    if (estimate->eviction_age_seconds) add("eviction_age_seconds", *estimate->eviction_age_seconds);
  }
}

}  // namespace skerry::server
