// A thread with its own event loop, its share of the connections, and its Accessor to the Store.
//
// Threads: the public calls are for the thread that accepts connections. All else happens on the worker's own.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "base/file.hpp"
#include "server/net/connection_scheduler.hpp"

namespace skerry::server {

class Worker {
 public:
  // `ring` is null without io_uring, and `tls` without TLS.
  Worker(std::unique_ptr<WorkerContext> context, std::unique_ptr<Ring> ring, TlsTransports* tls,
         std::optional<unsigned> cpu);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  // Stops it and closes its connections.
  ~Worker();

  // Takes over a connected, non-blocking socket. Closes it, with a log line, if the heap is exhausted.
  void adopt(File socket, config::Security security, std::optional<ConversationState> state = std::nullopt);
  [[nodiscard]] std::size_t connections() const { return clients_.size(); }

  // For a restart in place. It stops between two rounds, and the caller may then use its connections and its Accessor.
  void ask_to_pause();
  ConnectionScheduler& wait_for_pause();
  void resume();

 private:
  using Instant = Poller::Instant;

  struct Arrival {
    File socket;
    config::Security security;
    std::optional<ConversationState> state;
  };

  void run();
  void set_alarm();
  void do_what_is_due();
  // False if the worker is to stop.
  bool read_mail();
  void announce_mail();

  std::unique_ptr<WorkerContext> context_;
  Poller poller_;
  ConnectionScheduler clients_;
  Instant housekeeping_at_;
  Instant review_at_ = Instant::max();

  // What the accepting thread hands over.
  std::atomic<bool> has_mail_{false};
  std::mutex mail_mutex_;
  std::vector<Arrival> arrivals_;
  bool stops_ = false;
  bool pauses_ = false;
  bool is_paused_ = false;
  std::condition_variable pause_changed_;

  std::thread thread_;
};

}  // namespace skerry::server
