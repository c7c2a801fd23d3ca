#include "client/cli/top/sizing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

constexpr std::string_view sizing_question = "WOULD MORE MEMORY PAY?";

// The sizing figures of one namespace, over all nodes.
struct Sizing {
  std::span<const NodeState> nodes;
  std::string name;

  [[nodiscard]] std::optional<double> figure(const NodeState& node, std::string_view field) const {
    return figure_in(node.now->stats, fmt::format("{}:{}", name, field));
  }

  [[nodiscard]] double sum(std::string_view field) const {
    double total = 0;
    for (const NodeState& node : nodes) total += figure(node, field).value_or(0);
    return total;
  }

  // The hit ratio at one size, less that at another if given. Each node counts by its reads. It is not known until
  // nodes with half of the reads know it.
  [[nodiscard]] std::optional<double> hit_ratio(int percent, std::optional<int> less_percent = std::nullopt) const {
    double weighted = 0;
    double known = 0;
    double all = 0;
    for (const NodeState& node : nodes) {
      const std::optional<double> reads = figure(node, "reads_per_second");
      if (!reads) continue;
      const auto ratio_at = [&](int size) { return figure(node, fmt::format("hit_ratio_at_{}", size)); };
      const std::optional<double> ratio = ratio_at(percent);
      const std::optional<double> less = less_percent ? ratio_at(*less_percent) : 0.0;
      const double weight = std::max(*reads, 1e-6);  // So that a pool that has gone idle keeps its plot.
      all += weight;
      if (!ratio || !less) continue;
      known += weight;
      weighted += weight * (*ratio - *less);
    }
    return known > 0 && 2 * known >= all ? std::optional(weighted / known) : std::nullopt;
  }

  [[nodiscard]] std::string eviction_age() const {
    std::set<double> ages;
    for (const NodeState& node : nodes) {
      if (const auto age = figure(node, "eviction_age_seconds")) ages.insert(*age);
    }
    if (ages.empty()) return "not known yet";
    return duration_of(*ages.begin()) + (ages.size() > 1 ? " to " + duration_of(*ages.rbegin()) : "");
  }
};

Panel plot(const Sizing& sizing, std::size_t width) {
  constexpr std::size_t width_of_figures = 28;
  const std::size_t bar_width = std::clamp(width, width_of_figures + 5, width_of_figures + 50) - width_of_figures;
  Panel panel{fmt::format("{} {}", sizing_question, escape(sizing.name))};
  for (const int percent : {25, 50, 100, 200, 400}) {
    std::string& row = panel.rows.emplace_back(
        fmt::format("{:>3}% {:>9} ", percent, size_of(sizing.sum("memory_bytes") * percent / 100)));
    const std::optional<double> ratio = sizing.hit_ratio(percent);
    if (!ratio) {
      row += "not known yet";
      continue;
    }
    const double filled = std::round(std::clamp(*ratio, 0.0, 1.0) * static_cast<double>(bar_width));
    row += fmt::format("{:.<{}} {:>6}", std::string(static_cast<std::size_t>(filled), '#'), bar_width,
                       share_of(*ratio, 1));
    if (percent == 100) {
      row += "   now";
    } else if (const std::optional<double> gain = sizing.hit_ratio(percent, 100)) {
      row += fmt::format(" {:>+5.1f}", 100 * *gain);
    }
  }
  panel.rows.push_back("age at eviction: " + sizing.eviction_age());
  return panel;
}

}  // namespace

std::vector<Panel> sizing_panels(std::span<const NodeState> nodes, std::size_t width) {
  std::set<std::string> names;
  for (const NodeState& node : nodes) {
    for (const std::string& name : names_with(node.now->stats, "memory_bytes")) names.insert(name);
  }
  if (names.empty()) return {{std::string(sizing_question), {"no node gives `stats sizing`"}}};
  std::vector<Sizing> sizings;
  sizings.reserve(names.size());
  for (const std::string& name : names) sizings.push_back({nodes, name});
  std::ranges::stable_sort(sizings, std::greater(), [](const Sizing& one) { return one.sum("reads_per_second"); });
  std::vector<Panel> panels;
  panels.reserve(sizings.size());
  for (const Sizing& sizing : sizings) panels.push_back(plot(sizing, width));
  return panels;
}

}  // namespace skerry::cli
