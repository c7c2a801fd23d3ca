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

constexpr std::array handled_signals{SIGTERM, SIGINT, SIGUSR1, SIGHUP};
constexpr unsigned accepts_per_turn = 64;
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
    if (statistics_.connections.load() >= statistics_.settings().max_connections) {
      constexpr std::string_view refusal = protocol::too_many_connections;
      traffic_[Traffic::rejected_connection].add();
      send(client.get(), refusal.data(), refusal.size(), MSG_NOSIGNAL);
      spdlog::debug("refused a connection: {} are open, which is the limit (-c)",
                    statistics_.settings().max_connections);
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

// These two are false unless all that the files say is now in force.
bool reload_passwords(const Controls& controls) {
  if (controls.credentials == nullptr) return true;
  try {
    const auto [users, mistake] = controls.credentials->reload();
    if (!mistake.empty()) spdlog::error("only the good lines of the password file took effect: {}", mistake);
    if (users == 0) spdlog::warn("the password file names no user, so nobody can log in");
    spdlog::info("read the passwords again");
    return mistake.empty();
  } catch (const std::exception& error) {
    spdlog::error("keeping the old passwords, so a user whom you removed can still log in: {}", error.what());
    return false;
  }
}

bool reload_certificates(const Controls& controls) {
  if (controls.tls == nullptr) return true;
  try {
    controls.tls->refresh();
    spdlog::info("read the certificates again");
    return true;
  } catch (const std::exception& error) {
    spdlog::error("keeping the old certificates: {}", error.what());
    return false;
  }
}

// NOLINTNEXTLINE(misc-no-recursion): it only schedules the next wait
void await_signal(asio::signal_set& signals, asio::io_context& context, HandlerSlot& slot, const Controls& controls,
                  Daemon& daemon, Statistics& statistics) {
  signals.async_wait(slot.hold([&](const boost::system::error_code& /*error*/, int signal) {
    if (signal == SIGHUP) {
      daemon.reopen_log();
      bool has_passwords = false;
      bool has_certificates = false;
      heap_allows([&] { has_passwords = reload_passwords(controls); });
      heap_allows([&] { has_certificates = reload_certificates(controls); });
      statistics.reload_failing = !has_passwords || !has_certificates;
      await_signal(signals, context, slot, controls, daemon, statistics);
    } else {
      spdlog::info("stopping on signal {}", signal);
      context.stop();
    }
  }));
}

}  // namespace

void hold_signals() {
  mask_signals(SIG_BLOCK);
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
}

void accept_connections(Statistics& statistics, const Controls& controls, Daemon& daemon, std::span<Listener> listeners,
                        std::span<const std::unique_ptr<Worker>> workers, const std::function<void()>& ready) {
  std::vector<HandlerSlot> slots(listeners.size() + 1);
  asio::io_context context(1);
  asio::signal_set signals(context);
  for (const int signal : handled_signals) signals.add(signal);
  await_signal(signals, context, slots.back(), controls, daemon, statistics);
  std::list<Acceptor> acceptors;
  for (Listener& listener : listeners)
    acceptors.emplace_back(context, slots[acceptors.size()], listener, statistics, workers);

  ready();
  mask_signals(SIG_UNBLOCK);
  context.run();
  mask_signals(SIG_BLOCK);
}

}  // namespace skerry::server
