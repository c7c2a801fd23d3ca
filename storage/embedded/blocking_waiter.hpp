// A place in line for a key with a prefix, for a thread that has nothing else to do and so can sleep.
//
// Threads: one, which holds no pin while it calls this.
#pragma once

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string_view>
#include <utility>

#include "storage/queue/waiters.hpp"

namespace skerry::storage {

class BlockingWaiter {
 public:
  BlockingWaiter(Waiters& waiters, std::string_view prefix) : waiter_(waiters, prefix, [this] { wake(); }) {}

  // Calls `look` now, and whenever a key may have come, until it answers true or the time has passed.
  template <class Look>
  void look_for(std::chrono::milliseconds longest, Look look) {
    using std::chrono::steady_clock;
    const steady_clock::time_point deadline = steady_clock::now() + longest;
    do {
      const bool hears_all = waiter_.prepare();
      if (look()) return waiter_.note_served();
      std::unique_lock lock(mutex_);
      woken_.wait_until(lock, hears_all ? deadline : std::min(deadline, steady_clock::now() + polling_interval),
                        [&] { return std::exchange(is_woken_, false); });
    } while (steady_clock::now() < deadline);
  }

 private:
  static constexpr std::chrono::milliseconds polling_interval{1};

  void wake() {
    const std::lock_guard lock(mutex_);
    is_woken_ = true;
    woken_.notify_one();
  }

  std::mutex mutex_;
  std::condition_variable woken_;
  bool is_woken_ = false;
  Waiter waiter_;  // Last, so that it has left the line before the rest is destroyed.
};

}  // namespace skerry::storage
