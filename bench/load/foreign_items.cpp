#include "bench/load/foreign_items.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "bench/load/admin_client.hpp"
#include "bench/load/conversation.hpp"

namespace skerry::bench {
namespace {

// An `add` leaves an item that is there alone.
bool changes_an_item(Operation operation) { return operation != Operation::get && operation != Operation::add; }

bool mix_changes_items(const Options& options) {
  for (std::size_t index = 0; index < options.mix.size(); ++index) {
    if (options.mix[index] > 0 && changes_an_item(static_cast<Operation>(index))) return true;
  }
  return false;
}

// For each key's number, whether the run may change an item that has that key.
std::vector<bool> keys_at_risk(const Options& options, const Workload& workload) {
  const bool by_mix = mix_changes_items(options);
  if (options.trace.empty()) {
    return std::vector<bool>(std::min(workload.key_count(), max_searched_keys), options.preload || by_mix);
  }
  std::vector<bool> at_risk(workload.key_count(), options.preload);
  for (const Trace::Line& line : workload.trace().lines) {
    if (line.operation ? changes_an_item(*line.operation) : by_mix) at_risk[line.key] = true;
  }
  return at_risk;
}

// Reads keys from one node in batches, and throws a UsageError at the first foreign item.
class Inspector {
 public:
  explicit Inspector(client::Client& client) : client_(client) {}

  void add(std::string_view key) {
    if (batch_.get(key).size() == read_batch_size) finish();
  }

  void finish() {
    if (batch_.size() == 0) return;
    for (const client::Result& result : client_.run(std::exchange(batch_, {}))) {
      if (result.error) throw client::Error(*result.error);
      if (!result.item || result.item->flags == own_flags) continue;
      throw UsageError(
          fmt::format("{} holds '{}', which skerry-bench did not store, and the run would overwrite or delete it. "
                      "Give a --prefix that nothing else uses",
                      client_.pool().nodes().front().server, result.item->key));
    }
  }

 private:
  client::Client& client_;
  client::Batch batch_;
};

// This spares an empty server the reads, which would count as misses in its figures. A proxy does not say.
bool is_known_to_be_empty(client::Client& client) try {
  const client::Stats stats = client.stats();
  const auto items = stats.find("curr_items");
  return items != stats.end() && items->second == "0";
} catch (const client::Error&) {
  return false;
}

// A claim takes any key that begins as the run's own do.
void inspect_claimable(client::Client& client, const Options& options, Inspector& inspector) {
  const std::string prefix = fmt::format("{}{}#", options.prefix, static_cast<char>(Side::home));
  client::Page page;
  do {
    try {
      page = client.scan(prefix, page.cursor);
    } catch (const client::Error&) {
      return;  // The server forbids `scan`, or lacks both that and `claim`.
    }
    for (const std::string& key : page.keys) inspector.add(key);
  } while (!page.cursor.empty());
}

void inspect_node(const Options& options, const Workload& workload, const std::vector<bool>& at_risk,
                  const client::Pool& pool, std::size_t node) {
  client::Client client = client_for(options, pool.nodes()[node]);
  if (is_known_to_be_empty(client)) return;
  Inspector inspector(client);
  KeyRoom room;
  for (std::uint64_t number = 0; number < at_risk.size(); ++number) {
    if (!at_risk[number] || pool.node_for(workload.key(number, room)) != node) continue;
    inspector.add(workload.key(number, room));
    if (options.mix.of(Operation::move) > 0) inspector.add(workload.key(number, room, Side::away));
  }
  if (options.mix.of(Operation::claim) > 0) inspect_claimable(client, options, inspector);
  inspector.finish();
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
