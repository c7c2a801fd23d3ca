#include "server/worker.hpp"

#include <fmt/format.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <chrono>
#include <thread>
#include <utility>

#include "server/clientele.hpp"
#include "server/cores.hpp"

namespace skerry::server {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

constexpr auto housekeeping_interval = 250ms;
constexpr auto housekeeping_pause = 500us;  // Between slices, while there is more to do.
constexpr auto parking_time = 500us;
constexpr auto review_interval = 10ms;

}  // namespace

// A timer that setting again leaves as it is.
class Alarm {
 public:
  explicit Alarm(asio::io_context& context) : timer_(context) {}

  template <class Action>
  void set(std::chrono::microseconds delay, Action action) {
    if (std::exchange(pending_, true)) return;
    timer_.expires_after(delay);
    timer_.async_wait([this, action](const boost::system::error_code& /*error*/) {
      pending_ = false;
      action();
    });
  }

 private:
  asio::steady_timer timer_;
  bool pending_ = false;
};

class Worker::Loop {
 public:
  Loop(Service& service, std::size_t number, std::optional<unsigned> cpu)
      : clients_(service, number, poller_.native_handle()) {
    carry_on();
    keep_house_after(housekeeping_interval);
    thread_ = std::thread([this] { context_.run(); });
    name_thread(thread_, fmt::format("skerry-{}", number));
    if (cpu) pin_thread(thread_, *cpu);
  }
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop() {
    context_.stop();
    thread_.join();
  }

  void adopt(File socket, config::Security security) {
    clients_.expect();
    asio::post(context_,
               [this, socket = std::move(socket), security]() mutable { clients_.add(std::move(socket), security); });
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
        asio::post(context_, [this] {
          posted_ = false;
          serve();
        });
      }
    } else if (!std::exchange(waiting_, true)) {
      poller_.async_wait(asio::posix::stream_descriptor::wait_read, [this](const boost::system::error_code& /*error*/) {
        waiting_ = false;
        serve();
      });
    }
    if (clients_.has_parked()) {
      parking_.set(parking_time, [this] {
        clients_.unpark();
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

  // Only posting comes from another thread, so the descriptors need no locks.
  asio::io_context context_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  asio::posix::stream_descriptor poller_{context_, Poller::open()};
  Alarm housekeeping_{context_};
  Alarm parking_{context_};
  Alarm review_{context_};
  bool posted_ = false;
  bool waiting_ = false;
  Clientele clients_;
  std::thread thread_;
};

Worker::Worker(Service& service, std::size_t number, std::optional<unsigned> cpu)
    : loop_(std::make_unique<Loop>(service, number, cpu)) {}

Worker::~Worker() = default;

void Worker::adopt(File socket, config::Security security) { loop_->adopt(std::move(socket), security); }

std::size_t Worker::connections() const { return loop_->connections(); }

}  // namespace skerry::server
