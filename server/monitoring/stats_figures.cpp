// `stats` and `stats namespaces`, which are made from the table of figures.

#include <fmt/format.h>

#include <cstdlib>

#include "protocol/figures.hpp"
#include "server/monitoring/readings.hpp"
#include "server/monitoring/report.hpp"

namespace skerry::server {
namespace {

bool is_met(protocol::StatCondition condition, const config::Tls& tls) {
  switch (condition) {
    case protocol::StatCondition::always: return true;
    case protocol::StatCondition::with_tls: return tls.enabled;
    case protocol::StatCondition::with_tls_session_cache: return tls.enabled && tls.session_cache;
  }
  std::abort();  // Not a valid StatCondition.
}

// A figure that has no value is left out.
void add_reading(const Report& report, std::string_view name, const Reading& reading) {
  if (const auto* number = std::get_if<std::uint64_t>(&reading)) report.add(name, *number);
  if (const auto* real = std::get_if<double>(&reading)) report.add(name, fmt::format("{:.6f}", *real));
  if (const auto* text = std::get_if<std::string_view>(&reading)) report.add(name, *text);
}

}  // namespace

void report_general(const Report& report) {
  const Readings readings = Readings::for_stats(report.statistics, report.store);
  for (const protocol::Figure& figure : protocol::figures) {
    if (!figure.stat.empty() && is_met(figure.stat_condition, report.statistics.settings().tls))
      add_reading(report, figure.stat, readings.of_server(figure.source));
  }
}

void report_namespaces(const Report& report) {
  const Readings readings = Readings::for_stats(report.statistics, report.store);
  const std::vector<storage::Namespace>& namespaces = report.statistics.store().namespaces();
  for (std::size_t space = 0; space < namespaces.size(); ++space) {
    for (const protocol::Figure& figure : protocol::figures) {
      if (figure.namespace_stat.empty()) continue;
      add_reading(report, fmt::format("{}:{}", namespaces[space].options.name, figure.namespace_stat),
                  readings.of_namespace(figure.source, space));
    }
  }
}

}  // namespace skerry::server
