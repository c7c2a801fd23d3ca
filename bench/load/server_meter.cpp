#include "bench/load/server_meter.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>
#include <span>

#include "bench/load/admin_client.hpp"
#include "bench/load/conversation.hpp"

namespace skerry::bench {
namespace {

constexpr std::size_t max_version_size = 200;  // For all of a pool's versions together.
constexpr double max_cpu_seconds = 1e12;

// A node that fails has no figures. The client throws that failure instead if there is only one node.
std::vector<client::NodeStats> stats_of(client::Client& client) try {
  return client.stats_by_node();
} catch (const client::Error& error) {
  return std::vector<client::NodeStats>(client.pool().size(), {{}, {}, error});
}

std::optional<std::string> version_of(std::span<const client::NodeStats> nodes) {
  std::set<std::string_view> versions;
  for (const client::NodeStats& node : nodes) {
    const auto found = node.stats.find("version");
    if (found == node.stats.end()) return std::nullopt;
    versions.insert(found->second);
  }
  return fmt::format("{}", fmt::join(versions, ", ")).substr(0, max_version_size);
}

std::optional<std::uint64_t> sum_of(std::span<const client::NodeStats> nodes, std::string_view name) {
  std::uint64_t sum = 0;
  for (const client::NodeStats& node : nodes) {
    if (count_in(node.stats, name) == 0) return std::nullopt;
    sum += count_in(node.stats, name);
  }
  return sum;
}

// A proxy that answers for itself is left out, since its CPU time lacks that of the caches behind it. It is known by
// having no items, or by a figure that memcached gives only in its proxy mode.
std::optional<double> cpu_seconds_of(const client::Stats& stats) {
  if (!stats.contains("curr_items") || stats.contains("proxy_conn_requests")) return std::nullopt;
  double sum = 0;
  for (const char* name : {"rusage_user", "rusage_system"}) {
    const auto found = stats.find(name);
    const double seconds = found == stats.end() ? -1 : protocol::number_in<double>(found->second).value_or(-1);
    const bool is_plausible = seconds >= 0 && seconds < max_cpu_seconds;
    if (!is_plausible) return std::nullopt;
    sum += seconds;
  }
  return sum;
}

std::optional<Usage> usage_between(const client::Stats& before, const client::Stats& after) {
  const auto first = cpu_seconds_of(before);
  const auto last = cpu_seconds_of(after);
  // Behind a load balancer, another process may have answered.
  if (!first || !last || *last < *first || count_in(before, "pid") != count_in(after, "pid")) return std::nullopt;
  // Somebody may have sent `stats reset`.
  const auto rise = [&](const char* name) {
    return count_in(after, name) - std::min(count_in(before, name), count_in(after, name));
  };
  return Usage{*last - *first, rise("cmd_get") + rise("cmd_set"), rise("evictions")};
}

}  // namespace

ServerMeter::ServerMeter(const Options& options, const Server& server)
    : client_(server.pool, options.client_options()) {
  const std::vector<client::NodeStats> nodes = stats_of(client_);
  for (const client::NodeStats& node : nodes) {
    if (node.error && node.error->failure() == client::Failure::authentication) {
      throw Failure(fmt::format("server {} failed in the login: {}", server.label, node.error->what()));
    }
  }
  facts_ = {nodes.size(), version_of(nodes), sum_of(nodes, "threads"), sum_of(nodes, "limit_maxbytes")};
  gives_usage_ = std::ranges::all_of(nodes, [](const auto& node) { return cpu_seconds_of(node.stats).has_value(); });
}

void ServerMeter::start() {
  if (gives_usage_) at_start_ = stats_of(client_);
}

std::optional<Usage> ServerMeter::stop() {
  if (!gives_usage_) return std::nullopt;
  const std::vector<client::NodeStats> now = stats_of(client_);
  Usage total;
  for (std::size_t node = 0; node < now.size(); ++node) {
    const auto usage = usage_between(at_start_[node].stats, now[node].stats);
    if (!usage) return std::nullopt;
    total += *usage;
  }
  return total;
}

}  // namespace skerry::bench
