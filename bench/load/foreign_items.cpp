#include "bench/load/foreign_items.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <string>
#include <vector>

#include "bench/load/admin_client.hpp"
#include "bench/load/conversation.hpp"
#include "bench/load/key_search.hpp"

namespace skerry::bench {
namespace {

// An `add` leaves an item that is there alone. A look-aside get would take the key over once its item had expired.
bool changes_an_item(const Options& options, Operation operation) {
  return operation == Operation::get ? options.look_aside : operation != Operation::add;
}

// For each of a trace's keys, whether the run may change an item that has that key. The keys that a run makes up are
// all alike, so they share one entry.
std::vector<bool> keys_at_risk(const Options& options, const Workload& workload) {
  const bool by_mix = options.mix_has([&](Operation operation) { return changes_an_item(options, operation); });
  if (options.trace.empty()) return {options.preload || by_mix};
  std::vector<bool> at_risk(workload.key_count(), options.preload);
  for (const Trace::Line& line : workload.trace().lines) {
    if (line.operation ? changes_an_item(options, *line.operation) : by_mix) at_risk[line.key] = true;
  }
  return at_risk;
}

// This spares an empty server the reads, which would count as misses in its figures. A proxy does not say.
bool is_known_to_be_empty(client::Client& client) try {
  const client::Stats stats = client.stats();
  const auto items = stats.find("curr_items");
  return items != stats.end() && items->second == "0";
} catch (const client::Error&) {
  return false;
}

void inspect_node(const Options& options, const Workload& workload, const std::vector<bool>& at_risk,
                  const client::Pool& pool, std::size_t node) {
  client::Client client = client_for(options, pool.nodes()[node]);
  if (is_known_to_be_empty(client)) return;
  const KeySearch search{options, workload, pool, node, client};
  search.run([&](std::uint64_t number) { return at_risk[options.trace.empty() ? 0 : number]; },
             [&](const client::Item& item) {
               if (item.flags == own_flags) return;
               throw UsageError(fmt::format(
                   "{} holds '{}', which skerry-bench did not store, and the run would overwrite or delete it. "
                   "Give a --prefix that nothing else uses",
                   pool.nodes()[node].server, item.key));
             });
}

}  // namespace

void check_for_foreign_items(const Options& options, const Workload& workload) {
  const std::vector<bool> at_risk = keys_at_risk(options, workload);
  if (std::ranges::none_of(at_risk, std::identity())) return;
  for (const Server& server : options.servers) {
    try {
      for (std::size_t node = 0; node < server.pool.size(); ++node) {
        inspect_node(options, workload, at_risk, server.pool, node);
      }
    } catch (const client::Error& error) {
      throw Failure(fmt::format("server {} failed in the check for other items: {}", server.label, error.what()));
    }
  }
}

}  // namespace skerry::bench
