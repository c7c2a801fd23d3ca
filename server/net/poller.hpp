// What a worker waits for: its sockets becoming ready, and one alarm. It reports edges, not levels.
//
// Waiting on each socket through Asio would cost a system call a request, and hand them over one at a time. This hands
// them over together, so that their cache misses and their system calls can be shared.
//
// Threads: the worker's own. It never needs the heap.
#pragma once

#include <sys/epoll.h>

#include <array>
#include <chrono>
#include <span>
#include <system_error>
#include <utility>

#include "base/file.hpp"

namespace skerry::server {

class Poller {
 public:
  using Instant = std::chrono::steady_clock::time_point;

  struct Event {
    void* owner;
    bool readable;
    bool writable;
    // The input has an end or urgent data in it. A read stops short of either, and no later edge tells of the rest.
    bool interrupted;
    bool hung_up;  // Nothing can be sent any more. A client that has only stopped sending has not hung up.
  };

  // Throws std::system_error if there are no descriptors to be had.
  Poller();

  // `owner` is not null.
  [[nodiscard]] std::error_code watch(int socket, void* owner) const;
  // Call it before closing the socket. Closing is not enough while a child process has a copy of the descriptor.
  void forget(int socket) const { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, socket, nullptr); }

  // Has the alarm ring at this time, unless it is set for an earlier one.
  void ring_by(Instant time) {
    if (time < alarm_at_) set_alarm(time);
  }
  // True once after each time that the alarm has rung. It is then no longer set.
  bool has_rung() { return std::exchange(has_rung_, false); }

  // If it `waits`, it does so until there is an Event or the alarm rings.
  template <class Visit>
  void collect(bool waits, Visit visit) {
    const int count = epoll_wait(epoll_.get(), events_.data(), static_cast<int>(events_.size()), waits ? -1 : 0);
    for (const epoll_event& event : std::span(events_).first(count < 0 ? 0 : static_cast<std::size_t>(count))) {
      if (event.data.ptr == nullptr) [[unlikely]] {
        has_rung_ = true;
        alarm_at_ = Instant::max();
        continue;
      }
      const bool ended = (event.events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
      const bool interrupted = ended || (event.events & EPOLLPRI) != 0;
      visit(Event{.owner = event.data.ptr,
                  .readable = interrupted || (event.events & EPOLLIN) != 0,
                  .writable = ended || (event.events & EPOLLOUT) != 0,
                  .interrupted = interrupted,
                  .hung_up = (event.events & (EPOLLHUP | EPOLLERR)) != 0});
    }
  }

 private:
  void set_alarm(Instant time);

  File epoll_;
  File alarm_;  // A timeout on each wait would have the kernel set up a timer for each request.
  Instant alarm_at_ = Instant::max();
  bool has_rung_ = false;
  std::array<epoll_event, 256> events_{};
};

}  // namespace skerry::server
