#include "server/net/worker.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <chrono>
#include <thread>
#include <utility>

#include "base/heap.hpp"
#include "server/net/connection_scheduler.hpp"
#include "server/net/handler_slot.hpp"
#include "server/os/cores.hpp"

namespace skerry::server {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

constexpr auto housekeeping_interval = 250ms;
constexpr auto housekeeping_pause = 500us;  // Between slices, while there is more to do.
constexpr auto review_interval = 20ms;

}  // namespace

// A timer that setting again can only bring forward. It then goes off at once, so its action must set it afresh.
class Alarm {
 public:
  using Clock = std::chrono::steady_clock;

  Alarm(asio::io_context& context, HandlerSlot& slot) : timer_(context), slot_(slot) {}

  template <class Action>
  void set(Clock::duration delay, Action action) {
    if (!pending_) set(Clock::now() + delay, action);
  }

  template <class Action>
  void set(Clock::time_point time, Action action) {
    if (std::exchange(pending_, true)) {
      if (time < timer_.expiry()) timer_.cancel();
      return;
    }
    timer_.expires_at(time);
    timer_.async_wait(slot_.hold([this, action](const boost::system::error_code& /*error*/) {
      pending_ = false;
      action();
    }));
  }

 private:
  asio::steady_timer timer_;
  HandlerSlot& slot_;
  bool pending_ = false;
};

class Worker::Loop {
 public:
  Loop(std::unique_ptr<WorkerContext> context, TlsTransports* tls, std::optional<unsigned> cpu)
      : context_(std::move(context)), clients_(*context_, poller_.native_handle(), tls) {
    // Asio's list of timers grows to its full length now, while failing is only a failure to start.
    deadline_.set(0us, [this] { carry_on(); });
    review_.set(0us, [this] { carry_on(); });
    carry_on();
    keep_house_after(housekeeping_interval);
    thread_ = std::thread([this] { io_.run(); });
    name_thread(thread_, fmt::format("skerry-{}", context_->worker));
    if (cpu) pin_thread(thread_, *cpu);
  }
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop() {
    io_.stop();
    thread_.join();
  }

  void adopt(File socket, config::Security security) {
    clients_.expect();
    const bool handed_over = heap_allows([&] {
      asio::post(io_,
                 [this, socket = std::move(socket), security]() mutable { clients_.add(std::move(socket), security); });
    });
    if (handed_over) return;
    spdlog::warn("cannot serve a new connection: out of memory");
    clients_.forget();
  }

  [[nodiscard]] std::size_t connections() const { return clients_.size(); }

 private:
  void serve() {
    clients_.serve();
    carry_on();
  }

  // Arranges for whatever the clients need next, unless that is arranged already.
  void carry_on() {
    if (clients_.has_ready()) {
      if (!std::exchange(posted_, true)) {
        asio::post(io_, slots_.post.hold([this] {
          posted_ = false;
          serve();
        }));
      }
    } else if (!std::exchange(waiting_, true)) {
      poller_.async_wait(asio::posix::stream_descriptor::wait_read,
                         slots_.wait.hold([this](const boost::system::error_code& /*error*/) {
                           waiting_ = false;
                           serve();
                         }));
    }
    if (const auto deadline = clients_.next_deadline()) {
      deadline_.set(*deadline, [this] {
        clients_.wake_those_due(Alarm::Clock::now());
        serve();
      });
    }
    if (clients_.wants_review()) {
      review_.set(review_interval, [this] {
        clients_.review();
        carry_on();
      });
    }
  }

  void keep_house_after(std::chrono::microseconds delay) {
    housekeeping_.set(delay, [this] {
      keep_house_after(clients_.keep_house() ? housekeeping_pause : housekeeping_interval);
      carry_on();
    });
  }

  struct {
    HandlerSlot post, wait, housekeeping, deadline, review;
  } slots_;
  // Only posting comes from another thread, so the descriptors need no locks.
  asio::io_context io_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  asio::posix::stream_descriptor poller_{io_, Poller::open()};
  Alarm housekeeping_{io_, slots_.housekeeping};
  Alarm deadline_{io_, slots_.deadline};
  Alarm review_{io_, slots_.review};
  bool posted_ = false;
  bool waiting_ = false;
  std::unique_ptr<WorkerContext> context_;
  ConnectionScheduler clients_;
  std::thread thread_;
};

Worker::Worker(std::unique_ptr<WorkerContext> context, TlsTransports* tls, std::optional<unsigned> cpu)
    : loop_(std::make_unique<Loop>(std::move(context), tls, cpu)) {}

Worker::~Worker() = default;

void Worker::adopt(File socket, config::Security security) { loop_->adopt(std::move(socket), security); }

std::size_t Worker::connections() const { return loop_->connections(); }

}  // namespace skerry::server
