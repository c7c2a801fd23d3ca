#include "bench/load/eviction_guard.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "bench/load/admin_client.hpp"
#include "bench/load/conversation.hpp"
#include "bench/load/key_search.hpp"

namespace skerry::bench {
namespace {

constexpr double mebibyte = 1 << 20;
constexpr double item_overhead = 64;  // A header, and in Skerry a share of the index.
// Skerry needs a fifth of its memory for what overwrites leave, and memcached rounds an item up by as much.
constexpr double growth = 1.25;
constexpr std::uint64_t max_sampled_keys = 100'000;
constexpr std::string_view shared_budget = "default";

// Memory that items compete for: all of memcached's, or in Skerry a namespace's quota or what the quotas leave.
struct Budget {
  double limit = 0;
  double taken = 0;
  std::uint64_t items = 0;
  std::uint64_t evictions = 0;
};

// The items of a run within one Budget.
struct Demand {
  double bytes = 0;
  std::uint64_t items = 0;
  double smallest = HUGE_VAL;
  double largest = 0;
};

double amount_in(const client::Stats& stats, const std::string& name) {
  return static_cast<double>(count_in(stats, name));
}

// Empty if the server lacks the group, as memcached lacks `namespaces`.
client::Stats optional_stats(client::Client& client, std::string_view group) try {
  return client.stats(group);
} catch (const client::Error& error) {
  if (error.failure() != client::Failure::unsupported) throw;
  return {};
}

// A namespace without a quota reports the same limit as `default`.
std::string budget_of(const client::Stats& namespaces, std::string_view key) {
  const auto limit = namespaces.find(std::string(key.substr(0, key.find(':'))) + ":limit");
  const bool has_quota = key.find(':') != std::string_view::npos && limit != namespaces.end() &&
                         count_in(namespaces, limit->first) != count_in(namespaces, "default:limit");
  return std::string(has_quota ? key.substr(0, key.find(':')) : shared_budget);
}

Budget skerry_budget(const client::Stats& namespaces, const std::string& name) {
  Budget budget{.limit = amount_in(namespaces, name + ":limit")};
  for (const auto& [field, value] : namespaces) {
    if (!field.ends_with(":limit") || budget_of(namespaces, field) != name) continue;
    const std::string member = field.substr(0, field.find(':') + 1);
    budget.items += count_in(namespaces, member + "items");
    budget.evictions += count_in(namespaces, member + "evictions");
    budget.taken +=
        growth * (amount_in(namespaces, member + "bytes") + item_overhead * amount_in(namespaces, member + "items"));
  }
  return budget;
}

// memcached gives each page to one size of item, so free chunks are of use only to items of that size.
Budget memcached_budget(client::Client& client, const Demand& demand) {
  const client::Stats general = client.stats();
  const client::Stats slabs = optional_stats(client, "slabs");
  double taken = amount_in(slabs, "total_malloced") - mebibyte * amount_in(general, "slab_global_page_pool");
  for (const auto& [field, value] : slabs) {
    const double size = amount_in(slabs, field);
    if (!field.ends_with(":chunk_size") || size < demand.smallest || size >= growth * demand.largest) continue;
    taken -= size * amount_in(slabs, field.substr(0, field.find(':')) + ":free_chunks");
  }
  // Each size that the run uses may leave most of a page empty.
  const double sizes = 1 + std::ceil(std::log(demand.largest / demand.smallest) / std::log(growth));
  return {.limit = amount_in(general, "limit_maxbytes"),
          .taken = std::max(taken, amount_in(general, "bytes")) +
                   mebibyte * std::min(sizes, static_cast<double>(demand.items)),
          .items = count_in(general, "curr_items"),
          .evictions = count_in(general, "evictions")};
}

std::uint64_t evictions_in(client::Client& client, const std::string& budget) {
  const client::Stats namespaces = optional_stats(client, "namespaces");
  return namespaces.empty() ? count_in(client.stats(), "evictions") : skerry_budget(namespaces, budget).evictions;
}

bool mix_stores(const Options& options) {
  return options.mix_has([&](Operation operation) { return options.may_store(operation); });
}

// Over many keys the sizes average out. A few may all have the largest.
std::uint32_t usual_size(const Options& options, const Workload& workload) {
  const Range sizes = options.value_size;
  return workload.key_count() < 1000 ? sizes.most : (sizes.least + sizes.most + 1) / 2;
}

// For each key of the trace, the largest value that the run stores, if it stores any.
std::vector<std::optional<std::uint32_t>> traced_sizes(const Options& options, const Workload& workload) {
  const std::uint32_t usual = usual_size(options, workload);
  std::vector<std::optional<std::uint32_t>> sizes(workload.trace().keys.size());
  if (options.preload) std::ranges::fill(sizes, usual);
  for (const Trace::Line& line : workload.trace().lines) {
    if (line.operation ? options.may_store(*line.operation) : mix_stores(options)) {
      sizes[line.key] = std::max(sizes[line.key].value_or(0), line.size.value_or(usual));
    }
  }
  return sizes;
}

bool run_stores(const Options& options, const Workload& workload) {
  if (options.trace.empty()) return options.preload || mix_stores(options);
  return std::ranges::any_of(traced_sizes(options, workload), [](const auto& size) { return size.has_value(); });
}

// By the name of the budget. Keys that the run makes up are alike, so a sample stands for them all.
std::map<std::string, Demand> demands_on(const Options& options, const Workload& workload, const client::Pool& pool,
                                         std::size_t node, const client::Stats& namespaces) {
  const auto traced = traced_sizes(options, workload);
  const std::uint64_t stride = traced.empty() ? workload.key_count() / max_sampled_keys + 1 : 1;
  // A set can refill a key that has been moved away.
  const std::uint64_t copies = stride * (options.mix.of(Operation::move) > 0 && mix_stores(options) ? 2 : 1);
  std::map<std::string, Demand> demands;
  KeyRoom room;
  for (std::uint64_t number = 0; number < workload.key_count(); number += stride) {
    const std::string_view key = workload.key(number, room);
    const auto size = traced.empty() ? usual_size(options, workload) : traced[number];
    if (!size || pool.node_for(key) != node) continue;
    const double fixed = item_overhead + static_cast<double>(key.size());
    Demand& demand = demands[budget_of(namespaces, key)];
    demand.items += copies;
    demand.bytes += static_cast<double>(copies) * growth * (fixed + *size);
    demand.smallest = std::min(demand.smallest, fixed + (traced.empty() ? options.value_size.least : *size));
    demand.largest = std::max(demand.largest, fixed + (traced.empty() ? options.value_size.most : *size));
  }
  if (options.preload || options.requests == 0) return demands;
  const auto requests = static_cast<double>(options.requests * options.rounds + workload.warm_up_requests());
  const double stores = options.look_aside ? requests * options.multiget : requests;
  for (auto& [name, demand] : demands) {
    demand.bytes = std::min(demand.bytes, stores * growth * demand.largest);
  }
  return demands;
}

// What an earlier run with --keep left under this run's keys, which this one replaces.
Demand leftovers(const KeySearch& search, const client::Stats& namespaces, const std::string& budget) {
  Demand found;
  search.run([](std::uint64_t) { return true; },
             [&](const client::Item& item) {
               if (item.flags != own_flags || budget_of(namespaces, item.key) != budget) return;
               ++found.items;
               found.bytes += static_cast<double>(item.key.size() + item.value.size()) + item_overhead;
             });
  return found;
}

// A proxy answers a get, but hangs up on `stats`.
bool answers_gets(const Options& options, const Workload& workload, const client::Node& node) try {
  KeyRoom room;
  client_for(options, node).get(workload.key(0, room));
  return true;
} catch (const client::Error&) {
  return false;
}

}  // namespace

EvictionGuard::EvictionGuard(const Options& options, const Workload& workload) {
  if (options.evict || !run_stores(options, workload)) return;
  for (const Server& server : options.servers) {
    for (std::size_t node = 0; node < server.pool.size(); ++node) {
      try {
        admit(options, workload, server.pool, node);
      } catch (const client::Error& error) {
        const client::Node& silent = server.pool.nodes()[node];
        if (!answers_gets(options, workload, silent)) {
          throw Failure(fmt::format("server {} failed in the check for room: {}", server.label, error.what()));
        }
        throw UsageError(
            fmt::format("{} does not answer `stats`, so the run might evict its items. If it is a proxy, "
                        "name its nodes instead; or give --evict",
                        silent.server));
      }
    }
  }
}

void EvictionGuard::admit(const Options& options, const Workload& workload, const client::Pool& pool,
                          std::size_t node) {
  client::Client client = client_for(options, pool.nodes()[node]);
  const client::Stats namespaces = optional_stats(client, "namespaces");
  for (const auto& [name, demand] : demands_on(options, workload, pool, node, namespaces)) {
    Budget budget = namespaces.empty() ? memcached_budget(client, demand) : skerry_budget(namespaces, name);
    if (budget.items == 0) continue;
    if (budget.taken + demand.bytes > budget.limit) {
      const Demand own = leftovers({options, workload, pool, node, client}, namespaces, name);
      if (own.items >= budget.items) continue;
      budget.items -= own.items;
      budget.taken -= namespaces.empty() ? own.bytes : growth * own.bytes;
    }
    if (budget.taken + demand.bytes > budget.limit) {
      throw UsageError(fmt::format(
          "{} holds {} other items that the run would evict: it needs about {:.1f} MiB, and {:.1f} MiB are free. Use "
          "fewer --keys or a smaller --value-size, or give --evict",
          pool.nodes()[node].server, budget.items, demand.bytes / mebibyte,
          std::max(0.0, budget.limit - budget.taken) / mebibyte));
    }
    watches_.push_back({client_for(options, pool.nodes()[node]), name, budget.evictions});
  }
}

void EvictionGuard::check() {
  for (Watch& watch : watches_) {
    if (evictions_in(watch.client, watch.budget) <= watch.evictions) continue;
    throw UsageError(
        fmt::format("{} began to evict, and holds other items, so the run was stopped. --evict lets it go on",
                    watch.client.pool().nodes().front().server));
  }
}

}  // namespace skerry::bench
