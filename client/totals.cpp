// Joins the figures of several nodes.

#include <algorithm>
#include <array>

#include "client/client.hpp"
#include "protocol/words.hpp"

namespace skerry::client {
namespace {

// Named rather than assumed, as a sum of process ids, times or ratios would pass for a figure.
bool adds_up(std::string_view field) {
  constexpr std::array endings{"hits",  "misses",      "items",      "bytes",         "evictions",
                               "moves", "connections", "bytes_read", "bytes_written", ":limit"};
  return field.starts_with("cmd_") || std::ranges::any_of(endings, [&](auto end) { return field.ends_with(end); });
}

}  // namespace

Stats totals_of(std::span<const NodeStats> nodes, std::string_view group) {
  if (nodes.size() == 1) return nodes.front().stats;
  const bool has_sums = (group.empty() || group == "namespaces") &&
                        std::ranges::none_of(nodes, [](const NodeStats& node) { return node.error.has_value(); });
  Stats all;
  std::map<std::string, std::uint64_t> sums;
  for (const NodeStats& node : nodes) {
    for (const auto& [field, value] : node.stats) {
      all.emplace(node.node + "/" + field, value);
      if (has_sums && adds_up(field)) sums[field] += protocol::number_in<std::uint64_t>(value).value_or(0);
    }
  }
  for (const auto& [field, sum] : sums) all.emplace(field, std::to_string(sum));
  return all;
}

}  // namespace skerry::client
