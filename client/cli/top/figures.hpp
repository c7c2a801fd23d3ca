// The figures of some nodes, added up.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "client/cli/text.hpp"
#include "client/cli/top/poller.hpp"
#include "protocol/figures.hpp"

namespace skerry::cli {

// The name of a field that is added up over nodes. The compiler refuses one that the table of figures does not allow.
template <std::string_view protocol::Figure::* column>
struct SummableName {
  // NOLINTNEXTLINE(google-explicit-constructor): it stands in for a string literal
  consteval SummableName(const char* name) : text(name) {
    if (!protocol::adds_up_over_nodes(column, text)) throw std::invalid_argument("no such figure adds up");
  }

  std::string_view text;
};
using StatName = SummableName<&protocol::Figure::stat>;
using NamespaceStatName = SummableName<&protocol::Figure::namespace_stat>;

struct Figures {
  std::span<const NodeState> nodes;

  static Figures of(const NodeState& node) { return {{&node, 1}}; }

  // These two are of the first node.
  [[nodiscard]] std::string text(std::string_view name) const {
    const client::Stats& stats = nodes.front().now->stats;
    const auto found = stats.find(name);
    return found == stats.end() ? "" : escape(found->second);
  }
  [[nodiscard]] double uptime() const { return figure_in(nodes.front().now->stats, "uptime").value_or(0); }

  [[nodiscard]] double number(StatName name) const { return sum_of(name.text); }
  [[nodiscard]] double rate(StatName name) const { return rate_of(name.text); }
  [[nodiscard]] double number(std::string_view space, NamespaceStatName name) const {
    return sum_of(fmt::format("{}:{}", space, name.text));
  }
  [[nodiscard]] double rate(std::string_view space, NamespaceStatName name) const {
    return rate_of(fmt::format("{}:{}", space, name.text));
  }

  // Over each node's whole life.
  [[nodiscard]] double average_rate(StatName name) const {
    double sum = 0;
    for (const NodeState& node : nodes) sum += of(node).number(name) / std::max(of(node).uptime(), 1.0);
    return sum;
  }

  [[nodiscard]] double reads() const { return rate("get_hits") + rate("get_misses"); }

 private:
  [[nodiscard]] double sum_of(std::string_view name) const {
    double sum = 0;
    for (const NodeState& node : nodes) sum += figure_in(node.now->stats, name).value_or(0);
    return sum;
  }

  // Node by node, or one that comes back would seem to have done all its work just now.
  [[nodiscard]] double rate_of(std::string_view name) const {
    double sum = 0;
    for (const NodeState& node : nodes) {
      const auto first = figure_in(node.before->stats, name);
      const auto last = figure_in(node.now->stats, name);
      const double seconds = std::chrono::duration<double>(node.now->time - node.before->time).count();
      // A restart or a reset takes a counter back.
      if (first && last && seconds > 0) sum += std::max(0.0, *last - *first) / seconds;
    }
    return sum;
  }
};

}  // namespace skerry::cli
