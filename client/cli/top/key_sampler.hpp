// Estimates memory by key prefix from the first 10,000 keys that each of up to three nodes lists, once a minute. A hash
// table lists keys in random order, so those stand for the rest.
//
// Threads: it samples on a thread of its own. One other thread may use it.
#pragma once

#include <future>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <vector>

#include "client/cli/prefix_tree.hpp"
#include "client/cli/top/poller.hpp"

namespace skerry::cli {

struct KeySample {
  std::vector<KeyGroup> groups = {};  // Scaled to the whole pool.
  bool is_estimate = false;
  std::string remark = {};  // Why groups are missing, if any are.
};

class KeySampler {
 public:
  explicit KeySampler(client::Options options) : options_(std::move(options)) {}
  KeySampler(const KeySampler&) = delete;
  KeySampler& operator=(const KeySampler&) = delete;
  ~KeySampler() { stop_.request_stop(); }

  // Starts a sample if one is due, and collects one that has ended. It never waits. True if latest() has changed.
  bool update(std::span<const NodeState> nodes);
  [[nodiscard]] const KeySample& latest() const { return latest_; }

 private:
  client::Options options_;
  std::stop_source stop_;
  KeySample latest_{.remark = "not known yet"};
  Clock::time_point due_ = Clock::now();
  std::size_t next_node_ = 0;  // The nodes take turns.
  std::future<KeySample> running_;
};

}  // namespace skerry::cli
