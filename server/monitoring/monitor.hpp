// What the workers publish about themselves, for /metrics, /healthz and `stats hotkeys`. Their Samplers write it.
//
// Threads: any may read. Each figure has one writer and publishes nothing else, so all are relaxed.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "base/counters.hpp"
#include "server/monitoring/hot_keys.hpp"
#include "storage/clock.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::server {

struct ServiceTimes {
  // In nanoseconds. A last bucket takes what is over them all.
  static constexpr auto bounds =
      std::to_array<std::uint64_t>({1'000, 2'500, 5'000, 10'000, 25'000, 50'000, 100'000, 250'000, 500'000, 1'000'000,
                                    2'500'000, 5'000'000, 10'000'000, 25'000'000, 100'000'000, 1'000'000'000});

  void add(std::uint64_t nanoseconds, std::uint64_t requests);

  std::array<Counter, bounds.size() + 1> buckets;
  Counter total_nanoseconds;
};

struct Monitor {
  static constexpr storage::Time stuck_after = 5;  // Seconds without housekeeping, which is due four times in each.
  static constexpr std::size_t most_hot_keys = 20;

  struct alignas(sync::cache_line) Vitals {
    std::atomic<storage::Time> heartbeat{storage::start_time};
    ServiceTimes service_times;
    HotKeys hot_keys;
  };
  // Counting a namespace takes a pin, and a reader that lost its core while pinned would keep memory from the workers.
  struct Census {
    std::atomic<std::uint64_t> items{0};
    std::atomic<std::uint64_t> bytes{0};
  };
  struct HotKey {
    std::string key;
    std::uint64_t rate;  // Requests a second.
  };

  Monitor(std::size_t worker_count, std::size_t namespace_count) : workers(worker_count), namespaces(namespace_count) {}

  [[nodiscard]] std::vector<std::size_t> stuck_workers(storage::Time now) const;
  // Over all workers, hottest first.
  [[nodiscard]] std::vector<HotKey> hot_keys(HotKeys::Instant now) const;
  void clear_hot_keys();

  std::vector<Vitals> workers;
  std::vector<Census> namespaces;  // Kept only with --metrics.
};

}  // namespace skerry::server
