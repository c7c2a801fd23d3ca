// When each worker last came round its event loop. /healthz fails while one has not done so for too long.
//
// Threads: each worker records its own heartbeat, and any thread may read. The times publish nothing else, so all
// access is relaxed.
#pragma once

#include <atomic>
#include <cstddef>
#include <vector>

#include "storage/clock.hpp"

namespace skerry::server {

class Heartbeats {
 public:
  static constexpr storage::Time stuck_after = 5;  // Seconds. A healthy worker has four heartbeats in each.

  explicit Heartbeats(std::size_t workers) : times_(workers) {
    for (std::size_t worker = 0; worker < workers; ++worker) record(worker, storage::start_time);
  }

  void record(std::size_t worker, storage::Time now) { times_[worker].store(now, std::memory_order_relaxed); }

  [[nodiscard]] std::vector<std::size_t> stuck_workers(storage::Time now) const {
    std::vector<std::size_t> stuck;
    for (std::size_t worker = 0; worker < times_.size(); ++worker) {
      if (now > times_[worker].load(std::memory_order_relaxed) + stuck_after) stuck.push_back(worker);
    }
    return stuck;
  }

 private:
  std::vector<std::atomic<storage::Time>> times_;
};

}  // namespace skerry::server
