// Tells one thread that it has work. Raising it again before that thread has looked costs one load.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace skerry::sync {

class Signal {
 public:
  void raise() {
    if (is_raised_.load() || is_raised_.exchange(true)) return;
    // Taking the lock waits out a thread that has seen no signal and is about to sleep.
    mutex_.lock();
    mutex_.unlock();
    raised_.notify_one();
  }

  // Returns at once if it has been raised since the last call.
  void wait_until(std::chrono::steady_clock::time_point time) {
    std::unique_lock lock(mutex_);
    raised_.wait_until(lock, time, [&] { return is_raised_.exchange(false); });
  }

 private:
  std::atomic<bool> is_raised_{false};
  std::mutex mutex_;
  std::condition_variable raised_;
};

}  // namespace skerry::sync
