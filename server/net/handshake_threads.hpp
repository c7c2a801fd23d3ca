// Threads that run TLS handshakes. One takes about a millisecond of CPU, which is as much as hundreds of requests, so a
// burst of new clients would otherwise hold up every established client of a worker.
//
// Threads: any. Nothing here allocates once the threads have started.
#pragma once

#include <boost/intrusive/list.hpp>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

#include "server/wait/waker.hpp"

namespace skerry::server {

class HandshakeThreads {
 public:
  // As much of one handshake as can be done without waiting for the client.
  class Step : public boost::intrusive::list_base_hook<> {
   public:
    explicit Step(Waker& waker) : waker_(waker) {}
    Step(const Step&) = delete;
    Step& operator=(const Step&) = delete;
    virtual ~Step() = default;

   private:
    friend class HandshakeThreads;
    virtual void run() = 0;

    Waker& waker_;
    bool is_running_ = false;
  };

  explicit HandshakeThreads(std::size_t count);

  // Runs the Step, and then wakes its connection.
  void submit(Step& step);
  // Once this is false, the caller sees all that the Step did.
  [[nodiscard]] bool is_pending(const Step& step);
  // Before the Step is destroyed. If it is running, this waits for it.
  void cancel(Step& step);

 private:
  void work(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any submitted_;
  std::condition_variable finished_;
  boost::intrusive::list<Step> queue_;
  std::vector<std::jthread> threads_;  // Last, so that they end first.
};

}  // namespace skerry::server
