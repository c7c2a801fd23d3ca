#include "server/limits/byte_semaphore.hpp"

#include <algorithm>
#include <utility>

namespace skerry::server {
namespace {

constexpr std::size_t set_aside_divisor = 4;

// Storing the same value again would still take the cache line from its readers.
void publish(std::atomic<bool>& flag, bool value) {
  if (flag.load(std::memory_order_relaxed) != value) flag.store(value, std::memory_order_relaxed);
}

}  // namespace

bool Permit::reserve(std::size_t bytes, Need need) {
  if (bytes != wanted_ || need != need_) unreserve();
  const std::lock_guard lock(semaphore_->mutex_);
  wanted_ = bytes;
  need_ = need;
  return granted_ || semaphore_->reserve(*this);
}

bool Permit::pass_line(Quickness quickness) {
  const std::lock_guard lock(semaphore_->mutex_);
  const bool is_certain = quickness == Quickness::certain;
  if (granted_ || (!is_certain && std::chrono::steady_clock::now() - since_ >= ByteSemaphore::quick)) return granted_;
  semaphore_->grant_set_aside(*this, semaphore_->limit() / set_aside_divisor / (is_certain ? 1 : 2));
  semaphore_->serve_line();
  return granted_;
}

void Permit::unreserve() {
  if (wanted_ == 0) return;
  const std::lock_guard lock(semaphore_->mutex_);
  semaphore_->leave_line(*this);
  wanted_ = 0;
  granted_ = false;
  semaphore_->recharge(*this);
  semaphore_->serve_line();
}

void Permit::set_used(std::size_t bytes) {
  if (bytes == used_) return;
  const std::lock_guard lock(semaphore_->mutex_);
  used_ = bytes;
  semaphore_->recharge(*this);
  semaphore_->serve_line();
}

bool ByteSemaphore::reserve(Permit& permit) {
  if (permit.is_linked()) return false;
  const bool is_first = line_.empty();
  total_for(permit) -= permit.charged_;
  line_.push_back(permit);
  total_for(permit) += permit.charged_;
  if (permit.need_ == Permit::Need::now) ++needed_now_;
  if (permit.charged_ == 0) permit.since_ = std::chrono::steady_clock::now();
  if (is_first && fits(permit)) {
    grant(permit, false);
  } else if (permit.was_quick_) {
    grant_set_aside(permit, limit() / set_aside_divisor);
  }
  serve_line();
  return permit.granted_;
}

void ByteSemaphore::grant_set_aside(Permit& permit, std::size_t most_set_aside) {
  if (held_set_aside_ + permit.wanted_ <= most_set_aside) grant(permit, true);
}

void ByteSemaphore::leave_line(Permit& permit) {
  if (!permit.is_linked()) return;
  total_for(permit) -= permit.charged_;
  line_.erase(line_.iterator_to(permit));
  if (permit.need_ == Permit::Need::now) --needed_now_;
  total_for(permit) += permit.charged_;
}

void ByteSemaphore::recharge(Permit& permit) {
  const std::size_t charge = std::max(permit.used_, permit.granted_ ? permit.wanted_ : 0);
  const std::size_t before = std::exchange(permit.charged_, charge);
  total_for(permit) += charge - before;
  if (before == 0 && charge > 0) permit.since_ = std::chrono::steady_clock::now();
  if (before > 0 && charge == 0) {
    permit.was_quick_ = std::chrono::steady_clock::now() - permit.since_ < quick;
    permit.set_aside_ = false;
  }
}

void ByteSemaphore::grant(Permit& permit, bool set_aside) {
  permit.set_aside_ = set_aside;
  leave_line(permit);
  permit.granted_ = true;
  permit.since_ = std::chrono::steady_clock::now();  // The time in line was not the client's doing.
  recharge(permit);
}

void ByteSemaphore::serve_line() {
  while (!line_.empty()) {
    Permit& next = serves_newest_ ? line_.back() : line_.front();
    if (!fits(next)) break;
    serves_newest_ = !serves_newest_;
    grant(next, false);
    next.waker_.wake();
  }
  publish(has_waiters_, needed_now_ > 0);
  publish(is_short_, !line_.empty() || held_ + held_set_aside_ > limit() / 2);
}

// For a Permit that is in line.
bool ByteSemaphore::fits(const Permit& permit) const {
  const std::size_t others = held_ + held_in_line_ - permit.charged_;
  return held_ == 0 || others + permit.wanted_ <= limit() - limit() / set_aside_divisor;
}

std::size_t& ByteSemaphore::total_for(const Permit& permit) {
  if (permit.is_linked()) return held_in_line_;
  return permit.set_aside_ ? held_set_aside_ : held_;
}

}  // namespace skerry::server
