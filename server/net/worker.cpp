#include "server/net/worker.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <utility>

#include "base/heap.hpp"
#include "server/os/cores.hpp"

namespace skerry::server {
namespace {

constexpr std::chrono::microseconds housekeeping_interval = std::chrono::milliseconds(250);
constexpr std::chrono::microseconds housekeeping_pause{500};  // Between slices, while there is more to do.
constexpr std::chrono::milliseconds review_interval{20};

}  // namespace

Worker::Worker(std::unique_ptr<WorkerContext> context, std::unique_ptr<Ring> ring, TlsTransports* tls,
               std::optional<unsigned> cpu)
    : context_(std::move(context)),
      clients_(*context_, poller_, std::move(ring), tls),
      housekeeping_at_(Instant::clock::now() + housekeeping_interval),
      thread_([this] { run(); }) {
  name_thread(thread_, fmt::format("skerry-{}", context_->worker));
  if (cpu) pin_thread(thread_, *cpu);
}

Worker::~Worker() {
  {
    const std::lock_guard lock(mail_mutex_);
    stops_ = true;
  }
  pause_changed_.notify_all();
  announce_mail();
  thread_.join();
}

void Worker::adopt(File socket, config::Security security, std::optional<ConversationState> state) {
  clients_.expect();
  const bool handed_over = heap_allows([&] {
    const std::lock_guard lock(mail_mutex_);
    arrivals_.push_back({.socket = std::move(socket), .security = security, .state = std::move(state)});
  });
  if (handed_over) return announce_mail();
  spdlog::warn("cannot serve a new connection: out of memory");
  clients_.forget();
}

void Worker::announce_mail() {
  if (!has_mail_.exchange(true)) context_->wake_queue.signal();
}

bool Worker::read_mail() {
  has_mail_.store(false);
  std::unique_lock lock(mail_mutex_);
  if (stops_) return false;
  std::vector<Arrival> arrivals = std::exchange(arrivals_, {});
  const bool pauses = pauses_;
  lock.unlock();
  for (Arrival& arrival : arrivals) {
    clients_.add(std::move(arrival.socket), arrival.security, arrival.state ? &*arrival.state : nullptr);
  }
  if (!pauses) return true;

  lock.lock();
  is_paused_ = true;
  pause_changed_.notify_all();
  pause_changed_.wait(lock, [&] { return !pauses_ || stops_; });
  is_paused_ = false;
  pause_changed_.notify_all();
  return !stops_;
}

void Worker::ask_to_pause() {
  {
    const std::lock_guard lock(mail_mutex_);
    pauses_ = true;
  }
  announce_mail();
}

ConnectionScheduler& Worker::wait_for_pause() {
  std::unique_lock lock(mail_mutex_);
  pause_changed_.wait(lock, [&] { return is_paused_; });
  return clients_;
}

// It waits, or the next pause could find the worker still in this one, with new connections in its mail.
void Worker::resume() {
  std::unique_lock lock(mail_mutex_);
  pauses_ = false;
  pause_changed_.notify_all();
  pause_changed_.wait(lock, [&] { return !is_paused_; });
}

void Worker::run() {
  while (!has_mail_.load() || read_mail()) {
    set_alarm();
    clients_.serve(ConnectionScheduler::IfIdle::wait);
    if (poller_.has_rung()) do_what_is_due();
  }
}

void Worker::set_alarm() {
  if (clients_.wants_review() && review_at_ == Instant::max()) review_at_ = Instant::clock::now() + review_interval;
  poller_.ring_by(std::min({housekeeping_at_, review_at_, clients_.next_deadline().value_or(Instant::max())}));
}

void Worker::do_what_is_due() {
  const Instant now = Instant::clock::now();
  clients_.wake_those_due(now);
  if (review_at_ <= now) {
    review_at_ = Instant::max();
    clients_.review();
  }
  if (housekeeping_at_ <= now) {
    const bool has_more = clients_.keep_house();
    housekeeping_at_ = Instant::clock::now() + (has_more ? housekeeping_pause : housekeeping_interval);
  }
}

}  // namespace skerry::server
