#include "server/wait/waker.hpp"

#include <sys/eventfd.h>

#include <cerrno>
#include <system_error>

namespace skerry::server {

Waker::~Waker() {
  leave_list();
  const std::lock_guard lock(queue_.mutex_);
  if (in_queue_.is_linked()) queue_.woken_.erase(queue_.woken_.iterator_to(*this));
}

void Waker::wake() {
  const std::lock_guard lock(queue_.mutex_);
  if (in_queue_.is_linked()) return;
  if (queue_.woken_.empty()) queue_.signal();
  queue_.woken_.push_back(*this);
}

void Waker::wait_on(WaitList& list) {
  leave_list();
  list_ = &list;
  const std::lock_guard lock(list.mutex_);
  list.waiting_.push_back(*this);
}

void Waker::leave_list() {
  if (list_ == nullptr) return;
  const std::lock_guard lock(list_->mutex_);
  if (in_list_.is_linked()) list_->waiting_.erase(list_->waiting_.iterator_to(*this));
}

WakeQueue::WakeQueue() : event_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (event_.get() < 0) throw std::system_error(errno, std::generic_category(), "cannot make an event descriptor");
}

void WakeQueue::signal() const { eventfd_write(descriptor(), 1); }

void WaitList::wake_all() {
  const std::lock_guard lock(mutex_);
  waiting_.clear_and_dispose([](Waker* waker) { waker->wake(); });
}

}  // namespace skerry::server
