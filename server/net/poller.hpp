// Which of a worker's sockets have become ready, as one descriptor for the event loop to wait on.
//
// Waiting on each socket through Asio costs a system call a request, and hands them over one at a time. This costs
// none, and hands them over together, so that their cache misses can overlap. It reports edges, not levels.
#pragma once

#include <sys/epoll.h>

#include <array>
#include <cerrno>
#include <span>
#include <system_error>

namespace skerry::server {

class Poller {
 public:
  struct Event {
    void* owner;
    bool readable;
    bool writable;
    // The input has an end or urgent data in it. A read stops short of either, and no later edge tells of the rest.
    bool interrupted;
    bool hung_up;  // Nothing can be sent any more. A client that has only stopped sending has not hung up.
  };

  // The caller owns the descriptor.
  static int open() {
    const int descriptor = epoll_create1(EPOLL_CLOEXEC);
    if (descriptor < 0) throw std::system_error(errno, std::generic_category(), "cannot make an epoll descriptor");
    return descriptor;
  }

  explicit Poller(int descriptor) : descriptor_(descriptor) {}

  // Until the socket is closed.
  [[nodiscard]] std::error_code watch(int socket, void* owner) const {
    epoll_event event{.events = EPOLLIN | EPOLLPRI | EPOLLOUT | EPOLLRDHUP | EPOLLET, .data = {.ptr = owner}};
    return {epoll_ctl(descriptor_, EPOLL_CTL_ADD, socket, &event) == 0 ? 0 : errno, std::generic_category()};
  }

  // Never waits.
  template <class Visit>
  void collect(Visit visit) {
    const int count = epoll_wait(descriptor_, events_.data(), static_cast<int>(events_.size()), 0);
    for (const epoll_event& event : std::span(events_).first(count < 0 ? 0 : static_cast<std::size_t>(count))) {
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
  int descriptor_;
  std::array<epoll_event, 256> events_{};
};

}  // namespace skerry::server
