// Asks every node for its figures, and keeps the last two answers of each.
//
// Threads: each node has one, so no node waits for another. One other thread may use the Poller. Destroying it ends
// every wait for a node at once.
#pragma once

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "client/client.hpp"

namespace skerry::cli {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point time) {
  return std::chrono::duration<double>(Clock::now() - time).count();
}

inline constexpr unsigned hot_keys_shown = 10;

struct HotKey {
  std::string key;
  double rate;
};

// One answer of one node.
struct Reading {
  Clock::time_point time = {};
  client::Stats stats = {};  // The general figures, and those of namespaces and sizing as NAME:FIELD.
  std::vector<HotKey> hot_keys = {};
};

// None if it is absent, or is not a finite number.
std::optional<double> figure_in(const client::Stats& stats, std::string_view name);
// The names of the NAME:FIELD figures with this field.
std::vector<std::string> names_with(const client::Stats& stats, std::string_view field);

struct NodeState {
  client::Node node;
  // Both are empty while the node is down.
  std::shared_ptr<const Reading> before = std::make_shared<Reading>();
  std::shared_ptr<const Reading> now = before;
  std::optional<client::Error> error = std::nullopt;
  std::optional<Clock::time_point> silent_since = std::nullopt;  // The first request that got no answer.
  std::optional<Clock::time_point> flushed_at = std::nullopt;
  double flushes_seen = 0;  // Since the Poller started.
};

class Poller {
 public:
  explicit Poller(const client::Client& client);

  // Starts a round. A node that is still busy with an earlier one is left to it.
  void ask();
  // Waits so long at most for the round to end, and says whether it has. A node that was silent is not waited for.
  bool await(Clock::duration limit);
  // A node that has been silent for a second, or has not answered yet, counts as down.
  [[nodiscard]] std::vector<NodeState> nodes() const;

 private:
  struct Slot {
    NodeState state;
    bool is_busy = false;
    bool is_awaited = false;
  };

  void serve(Slot& slot, const client::Options& options, const std::stop_token& stop);

  mutable std::mutex mutex_;
  std::condition_variable_any asked_;
  std::condition_variable answered_;
  std::vector<Slot> slots_;
  std::vector<std::jthread> threads_;  // Last, so that they end before what they use.
};

}  // namespace skerry::cli
