// What all workers share: the settings, the Store, and the figures that `stats` reports.
//
// Threads: any. Each worker writes only its own counters.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include "config/settings.hpp"
#include "storage/store.hpp"

namespace skerry::server {

enum class Traffic : std::uint8_t {
  connection,
  rejected_connection,
  bytes_read,
  bytes_written,
  yield,
  memory_wait,
  count,
};

class Service {
 public:
  // `settings.store.threads` is the number of workers.
  Service(config::Settings settings, const storage::Clock& clock);

  [[nodiscard]] const config::Settings& settings() const { return settings_; }
  [[nodiscard]] storage::Store& store() { return store_; }
  [[nodiscard]] std::size_t workers() const { return settings_.store.threads; }

  // The thread that accepts connections counts as the one after the last worker.
  storage::Counters<Traffic>& traffic(std::size_t thread) { return traffic_.at(thread).counters; }
  // Since the start or the last reset.
  [[nodiscard]] storage::Totals<Traffic> traffic_totals();
  void reset_totals();

  void set_verbosity(unsigned level);
  [[nodiscard]] unsigned verbosity() const { return verbosity_.load(); }

  std::atomic<std::size_t> connections{0};

 private:
  struct alignas(sync::cache_line) ThreadTraffic {
    storage::Counters<Traffic> counters;
  };

  [[nodiscard]] storage::Totals<Traffic> traffic_ever() const;

  const config::Settings settings_;
  storage::Store store_;
  std::vector<ThreadTraffic> traffic_;
  std::atomic<unsigned> verbosity_{0};
  std::mutex mutex_;
  storage::Totals<Traffic> traffic_at_reset_;
};

}  // namespace skerry::server
