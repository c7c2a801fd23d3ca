#include "storage/embedded/housekeeper.hpp"

#include <pthread.h>

#include <chrono>
#include <condition_variable>
#include <csignal>
#include <mutex>
#include <stop_token>

namespace skerry::storage {
namespace {

constexpr std::chrono::microseconds idle_interval = std::chrono::milliseconds(250);
// Some work has to wait for a pin to end, so even a busy Housekeeper does not spin.
constexpr std::chrono::microseconds busy_interval{200};

// Blocks all signals on this thread while it lives. A thread that is started meanwhile keeps them blocked.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

void keep_house_until(const std::stop_token& stop, Accessor& accessor) {
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  while (!stop.stop_requested()) {
    stopped.wait_for(lock, stop, accessor.keep_house() ? busy_interval : idle_interval, [] { return false; });
  }
}

}  // namespace

Housekeeper::Housekeeper(Accessor& accessor) {
  // A signal that the program blocks later, to wait for it, would otherwise come to this thread and end the process.
  const SignalsBlocked blocked;
  thread_ = std::jthread([&accessor](const std::stop_token& stop) { keep_house_until(stop, accessor); });
}

}  // namespace skerry::storage
