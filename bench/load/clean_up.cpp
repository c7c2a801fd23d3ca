#include "bench/load/clean_up.hpp"

#include <fmt/format.h>

#include <optional>
#include <utility>

#include "bench/load/admin_client.hpp"

namespace skerry::bench {
namespace {

// Deletes from one node in batches, and gives up at its first error. Every protocol and proxy has `delete`.
class Deleter {
 public:
  // A trace's keys may be an application's too, which can store to one during the run. So those are read first.
  Deleter(client::Client client, bool reads_first) : client_(std::move(client)), reads_first_(reads_first) {}

  void add(std::string_view key) {
    if (error_) return;
    if (reads_first_) {
      if (batch_.get(key).size() == read_batch_size) send();
    } else if (batch_.remove(key).size() == admin_batch_size) {
      send();
    }
  }

  const std::optional<std::string>& finish() {
    if (batch_.size() > 0) send();
    return error_;
  }

 private:
  void send() try {
    client::Batch removals;
    for (const client::Result& result : client_.run(std::exchange(batch_, {}))) {
      if (result.error) error_ = result.error->what();
      if (result.item && result.item->flags == own_flags) removals.remove(result.item->key);
    }
    if (removals.size() == 0) return;
    for (const client::Result& result : client_.run(removals)) {
      if (result.error) error_ = result.error->what();
    }
  } catch (const client::Error& error) {
    error_ = error.what();
  }

  client::Client client_;
  bool reads_first_;
  client::Batch batch_;
  std::optional<std::string> error_;
};

}  // namespace

std::vector<std::string> clean_up(const Options& options, const Workload& workload, const Server& server) {
  const client::Pool& pool = server.pool;
  std::vector<Deleter> deleters;
  deleters.reserve(pool.size());
  for (const client::Node& node : pool.nodes()) {
    deleters.emplace_back(client_for(options, node), !options.trace.empty());
  }

  const auto remove = [&](std::string_view key) { deleters[pool.node_for(key)].add(key); };
  KeyRoom room;
  workload.stored().for_each([&](std::uint64_t number) {
    remove(workload.key(number, room));
    if (options.mix.of(Operation::move) > 0) remove(workload.key(number, room, Side::away));
  });

  std::vector<std::string> problems;
  for (std::size_t node = 0; node < pool.size(); ++node) {
    if (const auto& error = deleters[node].finish()) {
      problems.push_back(
          fmt::format("keys under '{}' may be left on {}: {}", options.prefix, pool.nodes()[node].server, *error));
    }
  }
  return problems;
}

}  // namespace skerry::bench
