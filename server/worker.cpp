#include "server/worker.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <unistd.h>

#include <boost/asio/basic_waitable_timer.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <chrono>
#include <thread>
#include <utility>
#include <vector>

#include "server/connection.hpp"
#include "server/cores.hpp"
#include "server/listeners.hpp"
#include "server/warden.hpp"

namespace skerry::server {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;
using Executor = asio::io_context::executor_type;
using Descriptor = asio::posix::basic_stream_descriptor<Executor>;
using Timer =
    asio::basic_waitable_timer<std::chrono::steady_clock, asio::wait_traits<std::chrono::steady_clock>, Executor>;

constexpr auto housekeeping_interval = 250ms;
constexpr auto housekeeping_pause = 500us;  // Between slices, while there is more to do.
// Memory usually comes back within another worker's batch. If not, that worker has lost its core: sleep.
constexpr unsigned eager_retries = 32;
constexpr auto parking_time = 500us;
constexpr auto review_interval = 10ms;

}  // namespace

class Worker::Loop {
 public:
  Loop(Service& service, std::size_t number, std::optional<unsigned> cpu)
      : workspace_(service, number), roster_(service.roster(number)), warden_(service, number) {
    keep_house(housekeeping_interval);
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

  void adopt(int socket, config::Security security) {
    connections_.fetch_add(1);
    workspace_.service.connections.fetch_add(1);
    asio::post(context_, [this, socket, security] {
      auto client = std::make_unique<Client>(*this, socket, security);
      boost::system::error_code error;
      if (client->descriptor.assign(socket, error)) {
        spdlog::warn("cannot watch a new connection: {}", error.message());
        close(socket);
        return;
      }
      wait(std::move(client), Wait::readable);
    });
  }

  [[nodiscard]] std::size_t connections() const { return connections_.load(); }

 private:
  // Owned by whatever it is waiting on.
  struct Client {
    Client(Loop& owner, int socket, config::Security security)
        : loop(owner),
          descriptor(owner.context_),
          member(owner.roster_, socket, owner.workspace_.service.store().clock().now()),
          connection(owner.transport_for(socket, security), owner.workspace_),
          ward(owner.warden_, connection, socket) {
      spdlog::trace("connection {} opened", socket);
    }
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;
    ~Client() {
      spdlog::trace("connection {} closed", descriptor.native_handle());
      loop.connections_.fetch_sub(1);
      loop.workspace_.service.connections.fetch_sub(1);
    }

    Loop& loop;
    Descriptor descriptor;
    Roster::Member member;
    Connection connection;
    Warden::Ward ward;
    unsigned memory_waits = 0;  // In a row.
  };
  using ClientPointer = std::unique_ptr<Client>;

  std::unique_ptr<Transport> transport_for(int socket, config::Security security) {
    if (security == config::Security::plain) return std::make_unique<Transport>(socket);
    return workspace_.service.tls()->secure(socket, security, workspace_.traffic);
  }

  // As of this worker's last batch or housekeeping.
  [[nodiscard]] storage::Time now() const { return workspace_.dispatcher.store().now(); }

  // Shutting a socket down wakes its Client, which finds it closed.
  void kick_idle_clients() {
    const unsigned limit = workspace_.service.settings().idle_timeout;
    if (limit == 0 || std::exchange(last_round_, now()) == now()) return;
    roster_.visit([&](const Roster::Member& member) {
      if (member.last_active.load(std::memory_order_relaxed) + limit >= now()) return;
      spdlog::debug("closing the connection from {}: idle for over {} s", peer_address(member.socket), limit);
      workspace_.traffic[Traffic::idle_kick].add();
      shutdown(member.socket, SHUT_RDWR);
    });
  }

  // NOLINTBEGIN(misc-no-recursion): each of these only schedules the next

  void serve(ClientPointer client) {
    client->member.activity.store(Activity::working, std::memory_order_relaxed);
    client->member.last_active.store(now(), std::memory_order_relaxed);
    buffers_.frugal = workspace_.service.connection_budget.pressure() != ConnectionBudget::Pressure::none;
    const Wait next = client->connection.take_turn(buffers_);
    if (next != Wait::ever && warden_.note_turn(client->ward)) review_soon();
    client->member.activity.store(client->connection.activity(), std::memory_order_relaxed);
    client->member.last_active.store(now(), std::memory_order_relaxed);
    client->memory_waits = next == Wait::memory ? client->memory_waits + 1 : 0;
    wait(std::move(client), next);
  }

  void wait(ClientPointer client, Wait wait) {
    if (wait == Wait::readable || wait == Wait::writable) {
      Descriptor& descriptor = client->descriptor;
      descriptor.async_wait(wait == Wait::readable ? Descriptor::wait_read : Descriptor::wait_write,
                            [this, client = std::move(client)](const boost::system::error_code& error) mutable {
                              if (!error) serve(std::move(client));
                            });
    } else if (wait == Wait::memory && client->memory_waits > eager_retries) {
      park(std::move(client));
    } else if (wait != Wait::ever) {
      if (wait == Wait::others) workspace_.traffic[Traffic::yield].add();
      asio::post(context_, [this, client = std::move(client)]() mutable { serve(std::move(client)); });
    }
  }

  void park(ClientPointer client) {
    workspace_.traffic[Traffic::memory_wait].add();
    parked_.push_back(std::move(client));
    if (parked_.size() > 1) return;
    parking_timer_.expires_after(parking_time);
    parking_timer_.async_wait([this](const boost::system::error_code& /*error*/) {
      for (ClientPointer& parked : std::exchange(parked_, {})) serve(std::move(parked));
    });
  }

  void review() {
    if (warden_.review(std::chrono::steady_clock::now())) review_soon();
  }

  void review_soon() {
    if (std::exchange(review_pending_, true)) return;
    review_timer_.expires_after(review_interval);
    review_timer_.async_wait([this](const boost::system::error_code& /*error*/) {
      review_pending_ = false;
      review();
    });
  }

  void keep_house(std::chrono::microseconds delay) {
    housekeeping_timer_.expires_after(delay);
    housekeeping_timer_.async_wait([this](const boost::system::error_code& /*error*/) {
      keep_house(workspace_.dispatcher.store().keep_house() ? housekeeping_pause : housekeeping_interval);
      kick_idle_clients();
      if (!review_pending_) review();
    });
  }

  // NOLINTEND(misc-no-recursion)

  Workspace workspace_;
  Roster& roster_;
  Warden warden_;
  bool review_pending_ = false;
  Buffers buffers_;
  std::atomic<std::size_t> connections_{0};
  // Only posting comes from another thread, so the sockets need no locks.
  asio::io_context context_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  Timer housekeeping_timer_{context_};
  Timer parking_timer_{context_};
  Timer review_timer_{context_};
  std::vector<ClientPointer> parked_;
  storage::Time last_round_ = storage::never;
  std::thread thread_;
};

Worker::Worker(Service& service, std::size_t number, std::optional<unsigned> cpu)
    : loop_(std::make_unique<Loop>(service, number, cpu)) {}

Worker::~Worker() = default;

void Worker::adopt(int socket, config::Security security) { loop_->adopt(socket, security); }

std::size_t Worker::connections() const { return loop_->connections(); }

}  // namespace skerry::server
