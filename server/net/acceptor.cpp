#include "server/net/acceptor.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <csignal>
#include <list>
#include <utility>
#include <vector>

#include "base/heap.hpp"
#include "protocol/encoder.hpp"
#include "server/net/handler_slot.hpp"

namespace skerry::server {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

constexpr std::array handled_signals{SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGHUP};
constexpr unsigned accepts_per_turn = 64;
constexpr auto restart_interval = 5ms;
constexpr auto rest_without_descriptors = 50ms;

void mask_signals(int how) {
  sigset_t set;
  sigemptyset(&set);
  for (const int signal : handled_signals) sigaddset(&set, signal);
  pthread_sigmask(how, &set, nullptr);
}

class Acceptor {
 public:
  Acceptor(asio::io_context& context, HandlerSlot& slot, Listener& listener, Statistics& statistics,
           std::span<const std::unique_ptr<Worker>> workers)
      : socket_(context, listener.socket.release()),
        security_(listener.security),
        rest_(context),
        slot_(slot),
        statistics_(statistics),
        traffic_(statistics.traffic(workers.size())),
        workers_(workers) {
    accept_after(0ms);  // So that Asio's list of timers has room for this one before the heap can run out.
  }

 private:
  // NOLINTBEGIN(misc-no-recursion): each of these only schedules the next

  void await_clients() {
    socket_.async_wait(asio::posix::stream_descriptor::wait_read,
                       slot_.hold([this](const boost::system::error_code& /*error*/) { accept_some(); }));
  }

  void accept_some() {
    // A TLS connection would only be closed again, so it waits in the backlog for the next program.
    if (security_ != config::Security::plain && statistics_.refuses_tls.load()) return accept_after(restart_interval);
    for (unsigned count = 0; count < accepts_per_turn; ++count) {
      File client(accept4(socket_.native_handle(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
      if (client.get() >= 0) {
        admit(std::move(client));
      } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        return rest(errno);
      } else {
        break;
      }
    }
    statistics_.accepting.store(true);
    await_clients();
  }

  // The clients stay queued, so waiting on the socket would spin.
  void rest(int error) {
    if (statistics_.accepting.exchange(false)) {
      traffic_[Traffic::accept_pause].add();
      heap_allows(
          [&] { spdlog::warn("cannot accept connections for now: {}", std::generic_category().message(error)); });
    }
    traffic_[Traffic::accept_pause_microseconds].add(rest_without_descriptors / 1us);
    accept_after(rest_without_descriptors);
  }

  void accept_after(std::chrono::milliseconds delay) {
    rest_.expires_after(delay);
    rest_.async_wait(slot_.hold([this](const boost::system::error_code& /*error*/) { accept_some(); }));
  }

  // NOLINTEND(misc-no-recursion)

  void admit(File client) {
    if (statistics_.connections.load() >= statistics_.max_connections.load()) {
      constexpr std::string_view refusal = protocol::too_many_connections;
      traffic_[Traffic::rejected_connection].add();
      send(client.get(), refusal.data(), refusal.size(), MSG_NOSIGNAL);
      spdlog::debug("refused a connection: {} are open, which is the limit (-c)", statistics_.max_connections.load());
      return;
    }
    traffic_[Traffic::connection].add();
    (*std::ranges::min_element(workers_, {}, &Worker::connections))->adopt(std::move(client), security_);
  }

  asio::posix::stream_descriptor socket_;
  config::Security security_;
  asio::steady_timer rest_;
  HandlerSlot& slot_;  // It waits for the socket or the timer, never both.
  Statistics& statistics_;
  Counters<Traffic>& traffic_;
  std::span<const std::unique_ptr<Worker>> workers_;
};

// NOLINTBEGIN(misc-no-recursion): each of these only schedules the next
class Signals {
 public:
  Signals(asio::io_context& context, std::span<HandlerSlot, 2> slots, const MainDuties& duties)
      : context_(context), signals_(context), timer_(context), slots_(slots), duties_(duties) {
    for (const int signal : handled_signals) signals_.add(signal);
    await_signal();
    step_restart_soon();  // So that Asio's list of timers has room for this one before the heap can run out.
  }

 private:
  void await_signal() {
    signals_.async_wait(slots_[0].hold([this](const boost::system::error_code& /*error*/, int signal) {
      if (signal == SIGHUP) {
        duties_.reload();
      } else if (signal == SIGUSR2) {
        duties_.start_restart();
        step_restart_soon();
      } else {
        spdlog::info("stopping on signal {}", signal);
        return context_.stop();
      }
      await_signal();
    }));
  }

  // Signals are held for a moment before the step. One that Asio had caught but not handed on would be lost to the next
  // program.
  void step_restart_soon() {
    if (std::exchange(is_stepping_, true)) return;
    timer_.expires_after(restart_interval);
    timer_.async_wait(slots_[1].hold([this](const boost::system::error_code& /*error*/) {
      mask_signals(SIG_BLOCK);
      timer_.expires_after(1ms);
      timer_.async_wait(slots_[1].hold([this](const boost::system::error_code& /*error*/) {
        is_stepping_ = false;
        if (duties_.step_restart()) step_restart_soon();
        mask_signals(SIG_UNBLOCK);
      }));
    }));
  }

  asio::io_context& context_;
  asio::signal_set signals_;
  asio::steady_timer timer_;
  std::span<HandlerSlot, 2> slots_;
  const MainDuties& duties_;
  bool is_stepping_ = false;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

void hold_signals() {
  mask_signals(SIG_BLOCK);
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
}

void accept_connections(Statistics& statistics, std::span<Listener> listeners,
                        std::span<const std::unique_ptr<Worker>> workers, const MainDuties& duties) {
  std::vector<HandlerSlot> slots(listeners.size() + 2);
  asio::io_context context(1);
  Signals signals(context, std::span(slots).last<2>(), duties);
  std::list<Acceptor> acceptors;
  for (Listener& listener : listeners)
    acceptors.emplace_back(context, slots[acceptors.size()], listener, statistics, workers);

  duties.ready();
  mask_signals(SIG_UNBLOCK);
  context.run();
  mask_signals(SIG_BLOCK);
}

}  // namespace skerry::server
