// What the workers have learnt from sampling requests: service times for /metrics, and keys for `stats hotkeys`.
//
// Threads: each worker's Sampler writes that worker's part, and any thread may read.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/counters.hpp"
#include "server/monitoring/hot_keys.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::server {

// A histogram of how long requests took.
struct ServiceTimes {
  // In nanoseconds. A last bucket takes what is over them all.
  static constexpr auto bounds =
      std::to_array<std::uint64_t>({1'000, 2'500, 5'000, 10'000, 25'000, 50'000, 100'000, 250'000, 500'000, 1'000'000,
                                    2'500'000, 5'000'000, 10'000'000, 25'000'000, 100'000'000, 1'000'000'000});

  void add(std::uint64_t nanoseconds, std::uint64_t requests);

  std::array<Counter, bounds.size() + 1> buckets;
  Counter total_nanoseconds;
};

struct alignas(sync::cache_line) WorkerSamples {
  ServiceTimes service_times;
  HotKeys hot_keys;
};

class Samples {
 public:
  static constexpr std::size_t most_hot_keys = 20;

  struct HotKey {
    std::string key;
    std::uint64_t rate;  // Requests a second.
  };

  explicit Samples(std::size_t workers) : workers_(workers) {}

  [[nodiscard]] WorkerSamples& of_worker(std::size_t worker) { return workers_.at(worker); }
  [[nodiscard]] std::span<const WorkerSamples> of_all_workers() const { return workers_; }

  // Over all workers, hottest first.
  [[nodiscard]] std::vector<HotKey> hot_keys(HotKeys::Instant now) const;
  void clear_hot_keys();

 private:
  std::vector<WorkerSamples> workers_;
};

}  // namespace skerry::server
