// What one worker does for monitoring. It samples requests for their keys and service times, and at intervals it
// records the worker's heartbeat, counts items and lists the queues.
//
// A countdown picks the samples, so a batch without one costs two comparisons and a subtraction. A stride is the
// number of requests from one sample to the next, and the sample stands for all of them. Each stride is random, so that
// no rhythm in the traffic can hide a key. The mean stride follows the load: a quiet worker still has enough samples,
// and a busy one spends little on them.
//
// Threads: one Sampler a worker. It waits and allocates only to list the queues, which takes the order lock.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <random>
#include <span>

#include "server/monitoring/statistics.hpp"

namespace skerry::server {

class Sampler {
 public:
  static constexpr std::size_t least_mean_stride = 16;
  static constexpr std::size_t most_mean_stride = 1024;

  // Lives for as long as a batch is being served, and times it if it holds a sample. There is a Key for each request,
  // which is empty if the request names none.
  class BatchTimer {
   public:
    BatchTimer(Sampler& sampler, std::span<const storage::Key> keys) : sampler_(sampler), keys_(keys.data()) {
      if (keys.size() >= sampler_.countdown_) [[unlikely]]
        sampler_.started_ = std::chrono::steady_clock::now();
    }
    BatchTimer(const BatchTimer&) = delete;
    BatchTimer& operator=(const BatchTimer&) = delete;
    ~BatchTimer() {
      if (served_ < sampler_.countdown_) [[likely]] {
        sampler_.countdown_ -= served_;
      } else {
        sampler_.sample({keys_, served_});
      }
    }

    // Says how many of the requests were served. The others will come again in another batch, and count then.
    void served_first(std::size_t count) { served_ = count; }

   private:
    Sampler& sampler_;
    const storage::Key* keys_;
    std::size_t served_ = 0;
  };

  Sampler(Statistics& statistics, std::size_t worker);

  // Call it with the worker's housekeeping, unpinned.
  void keep_house();

 private:
  void sample(std::span<const storage::Key> keys);
  void draw_stride();
  void count_items();
  void list_queues(HotKeys::Instant now);

  std::size_t countdown_ = 0;  // 1 if the next request is a sample.
  std::size_t stride_ = 0;
  std::size_t mean_stride_ = least_mean_stride;
  std::uint64_t nanoseconds_ = 0;  // The service time of the last sample.
  HotKeys::Instant started_;
  HotKeys::Instant sampled_at_;
  HotKeys::Instant last_housekeeping_;
  HotKeys::Instant next_queue_listing_;
  std::minstd_rand random_;
  Statistics& statistics_;
  const std::size_t worker_;
  WorkerSamples& samples_;
};

}  // namespace skerry::server
