// The threads that run a Journal's three steps.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <vector>

#include "storage/journal/journal.hpp"

namespace skerry::storage::journal {

class Threads {
 public:
  // `on_failure` is called once, on one of the threads, if a step throws. The Journal then does nothing more.
  Threads(Journal& journal, std::function<void(const std::exception&)> on_failure);
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads() { stop(); }

  // Blocks until the Journal has synced so far. Throws std::runtime_error if it has failed, or cannot write.
  void wait_for_sync(Position position);
  [[nodiscard]] bool has_failed() const { return has_failed_.load(); }

 private:
  using Clock = std::chrono::steady_clock;

  // `step` is told whether another `interval` has passed.
  void start(const char* name, sync::Signal& signal, Clock::duration interval, std::function<bool(bool)> step);
  bool sync(bool is_due);
  void signal_stop();
  void stop();

  Journal& journal_;
  const std::function<void(const std::exception&)> on_failure_;
  std::atomic<bool> is_stopping_{false};
  std::atomic<bool> has_failed_{false};
  sync::Signal synced_;
  std::vector<std::jthread> threads_;
};

}  // namespace skerry::storage::journal
