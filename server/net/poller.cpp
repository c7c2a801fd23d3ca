#include "server/net/poller.hpp"

#include <sys/timerfd.h>

#include <cerrno>

namespace skerry::server {
namespace {

File opened(int descriptor, const char* failure) {
  if (descriptor < 0) throw std::system_error(errno, std::generic_category(), failure);
  return File(descriptor);
}

}  // namespace

Poller::Poller()
    : epoll_(opened(epoll_create1(EPOLL_CLOEXEC), "cannot make an epoll descriptor")),
      alarm_(opened(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "cannot make a timer descriptor")) {
  if (const std::error_code error = watch(alarm_.get(), nullptr))
    throw std::system_error(error, "cannot watch a timer");
}

std::error_code Poller::watch(int socket, void* owner) const {
  epoll_event event{.events = EPOLLIN | EPOLLPRI | EPOLLOUT | EPOLLRDHUP | EPOLLET, .data = {.ptr = owner}};
  return {epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, socket, &event) == 0 ? 0 : errno, std::generic_category()};
}

// Setting the timer also clears its count, so it never needs to be read.
void Poller::set_alarm(Instant time) {
  alarm_at_ = time;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const itimerspec once{.it_interval = {},
                        .it_value = {.tv_sec = seconds.time_since_epoch().count(),
                                     .tv_nsec = std::chrono::nanoseconds(time - seconds).count()}};
  timerfd_settime(alarm_.get(), TFD_TIMER_ABSTIME, &once, nullptr);
}

}  // namespace skerry::server
