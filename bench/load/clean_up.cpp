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
  explicit Deleter(client::Client client) : client_(std::move(client)) {}

  void add(std::string_view key) {
    if (!error_ && batch_.remove(key).size() == admin_batch_size) send();
  }

  const std::optional<std::string>& finish() {
    if (batch_.size() > 0) send();
    return error_;
  }

 private:
  void send() try {
    for (const client::Result& result : client_.run(std::exchange(batch_, {}))) {
      if (result.error) error_ = result.error->what();
    }
  } catch (const client::Error& error) {
    error_ = error.what();
  }

  client::Client client_;
  client::Batch batch_;
  std::optional<std::string> error_;
};

}  // namespace

std::vector<std::string> clean_up(const Options& options, const Workload& workload, const Server& server) {
  const client::Pool& pool = server.pool;
  std::vector<Deleter> deleters;
  deleters.reserve(pool.size());
  for (const client::Node& node : pool.nodes()) deleters.emplace_back(client_for(options, node));

  const auto remove = [&](std::string_view key) { deleters[pool.node_for(key)].add(key); };
  KeyRoom room;
  for (std::uint64_t number = 0; number < workload.key_count(); ++number) {
    if (!workload.stored().contains(number)) continue;
    remove(workload.key(number, room));
    if (options.mix.of(Operation::move) > 0) remove(workload.key(number, room, Side::away));
  }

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
