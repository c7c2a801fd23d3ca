#include "server/net/handshake_threads.hpp"

#include "server/os/cores.hpp"

namespace skerry::server {

HandshakeThreads::HandshakeThreads(std::size_t count) {
  while (threads_.size() < count) threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
}

void HandshakeThreads::submit(Step& step) {
  const std::lock_guard lock(mutex_);
  queue_.push_back(step);
  submitted_.notify_one();
}

bool HandshakeThreads::is_pending(const Step& step) {
  const std::lock_guard lock(mutex_);
  return step.is_linked() || step.is_running_;
}

void HandshakeThreads::cancel(Step& step) {
  std::unique_lock lock(mutex_);
  if (step.is_linked()) queue_.erase(queue_.iterator_to(step));
  finished_.wait(lock, [&] { return !step.is_running_; });
}

void HandshakeThreads::work(const std::stop_token& stop) {
  name_this_thread("skerry-tls");
  std::unique_lock lock(mutex_);
  while (submitted_.wait(lock, stop, [&] { return !queue_.empty(); })) {
    Step& step = queue_.front();
    queue_.pop_front();
    step.is_running_ = true;
    lock.unlock();
    step.run();
    lock.lock();
    step.is_running_ = false;
    step.waker_.wake();  // Under the lock, as the connection may be destroyed once that is released.
    finished_.notify_all();
  }
}

}  // namespace skerry::server
