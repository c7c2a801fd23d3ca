// A queue's options, which may change while it is in use.
//
// Threads: any. Each option makes sense with any value of the others, so they are read one by one, and relaxed.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>

#include "storage/options.hpp"

namespace skerry::storage {

class LiveQueueOptions {
 public:
  explicit LiveQueueOptions(const QueueOptions& options) { store(options); }

  [[nodiscard]] QueueOptions load() const {
    return {.lease = lease_.load(std::memory_order_relaxed),
            .tries = tries_.load(std::memory_order_relaxed),
            .backoff = backoff_.load(std::memory_order_relaxed),
            .wait = wait_.load(std::memory_order_relaxed)};
  }
  void store(const QueueOptions& options) {
    lease_.store(options.lease, std::memory_order_relaxed);
    tries_.store(options.tries, std::memory_order_relaxed);
    backoff_.store(options.backoff, std::memory_order_relaxed);
    wait_.store(options.wait, std::memory_order_relaxed);
  }

 private:
  std::atomic<std::chrono::seconds> lease_;
  std::atomic<std::uint32_t> tries_;
  std::atomic<std::chrono::seconds> backoff_;
  std::atomic<std::chrono::milliseconds> wait_;
};

}  // namespace skerry::storage
