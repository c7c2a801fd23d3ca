#include "server/net/connection_scheduler.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include "base/heap.hpp"
#include "server/net/tls_transport.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

// Memory usually comes back within another worker's batch. If not, that worker has lost its core: sleep.
constexpr unsigned eager_retries = 32;

std::unique_ptr<Transport> transport_for(WorkerContext& context, int socket, config::Security security) {
  if (security == config::Security::plain) return std::make_unique<Transport>(socket);
  return make_tls_transport(*context.controls.tls, socket, security, context.traffic);
}

}  // namespace

struct ConnectionScheduler::Client : Hook {
  Client(ConnectionScheduler& owner, File file, config::Security security)
      : socket(std::move(file)),
        member(owner.registry_, socket.get(), owner.context_.statistics.store().clock().now()),
        connection(transport_for(owner.context_, socket.get(), security), owner.context_),
        entry(owner.reaper_, connection, socket.get()) {}

  File socket;
  ConnectionRegistry::Member member;
  Connection connection;
  SlowClientReaper::Entry entry;
  Wait wait = Wait::readable;
  unsigned memory_waits = 0;  // In a row.
};

ConnectionScheduler::ConnectionScheduler(WorkerContext& context, int poller)
    : context_(context), registry_(context.statistics.registry(context.worker)), poller_(poller), reaper_(context) {
  context_.longest_turn = std::chrono::milliseconds(1);
}

ConnectionScheduler::~ConnectionScheduler() {
  for (Clients* clients : {&blocked_, &ready_, &parked_}) {
    clients->clear_and_dispose([](Hook* client) { delete static_cast<Client*>(client); });
  }
}

void ConnectionScheduler::expect() {
  size_.fetch_add(1);
  context_.statistics.connections.fetch_add(1);
}

void ConnectionScheduler::forget() {
  size_.fetch_sub(1);
  context_.statistics.connections.fetch_sub(1);
}

void ConnectionScheduler::add(File socket, config::Security security) {
  try {
    auto client = std::make_unique<Client>(*this, std::move(socket), security);
    if (const std::error_code error = poller_.watch(client->socket.get(), client.get())) throw std::system_error(error);
    spdlog::trace("connection {} opened", client->socket.get());
    blocked_.push_back(*client.release());
  } catch (const std::exception& error) {
    spdlog::warn("cannot serve a new connection: {}", error.what());
    forget();
  }
}

void ConnectionScheduler::serve() {
  poller_.collect([this](const Poller::Event& event) { note(event); });
  Clients waiting;
  waiting.swap(ready_);
  while (!waiting.empty()) serve_group(waiting);
}

void ConnectionScheduler::note(const Poller::Event& event) {
  Client& client = *static_cast<Client*>(event.owner);
  if (event.readable) client.connection.note_input(event.interrupted);
  if ((client.wait == Wait::readable && event.readable) || (client.wait == Wait::writable && event.writable)) {
    client.wait = Wait::yield;
    ready_.splice(ready_.end(), blocked_, blocked_.iterator_to(client));
  }
}

void ConnectionScheduler::serve_group(Clients& waiting) {
  const bool frugal = context_.connection_budget.pressure() != ConnectionBudget::Pressure::none;
  const bool alone = waiting.size() == 1;
  std::array<storage::Key, group_size> keys;
  std::size_t key_count = 0;
  std::size_t count = 0;
  std::span<char> room(*input_);
  for (auto next = waiting.begin();
       next != waiting.end() && count < group_size && room.size() >= Connection::room_needed; ++next, ++count) {
    Connection& connection = static_cast<Client&>(*next).connection;
    room = room.subspan(connection.receive(room, frugal));
    if (const auto key = alone ? std::nullopt : connection.first_key()) keys[key_count++] = *key;
  }
  if (key_count > 1) {
    storage::Accessor& store = context_.dispatcher.store();
    const auto pin = store.pin();
    store.prefetch({keys.data(), key_count});
  }
  for (; count > 0; --count) {
    auto& client = static_cast<Client&>(waiting.front());
    waiting.pop_front();
    schedule(client, respond(client));
  }
}

Wait ConnectionScheduler::respond(Client& client) {
  ConnectionRegistry::Member& member = client.member;
  member.activity.store(Activity::working, std::memory_order_relaxed);
  member.last_active.store(now(), std::memory_order_relaxed);
  const Wait wait = client.connection.respond(output_);
  bool wants_review = wait != Wait::closed;  // Should the SlowClientReaper be cut short.
  if (wants_review) heap_allows([&] { wants_review = reaper_.note_turn(client.entry); });
  if (wants_review) wants_review_ = true;
  member.activity.store(client.connection.activity(), std::memory_order_relaxed);
  member.last_active.store(now(), std::memory_order_relaxed);
  return wait;
}

void ConnectionScheduler::schedule(Client& client, Wait wait) {
  client.wait = wait;
  client.memory_waits = wait == Wait::memory ? client.memory_waits + 1 : 0;
  if (wait == Wait::readable || wait == Wait::writable) {
    blocked_.push_back(client);
  } else if (wait == Wait::closed) {
    spdlog::trace("connection {} closed", client.socket.get());
    forget();
    delete &client;
  } else if (wait == Wait::save || client.memory_waits > eager_retries) {
    if (wait == Wait::memory) context_.traffic[Traffic::memory_wait].add();
    parked_.push_back(client);
  } else {
    if (client.connection.activity() == Activity::working) context_.traffic[Traffic::yield].add();
    ready_.push_back(client);
  }
}

void ConnectionScheduler::review() {
  heap_allows([&] { wants_review_ = reaper_.review(std::chrono::steady_clock::now()); });
}

bool ConnectionScheduler::keep_house() {
  context_.sampler.keep_house();
  const bool more = context_.dispatcher.store().keep_house();
  heap_allows([&] { kick_idle_clients(); });
  kick_revoked_clients();
  if (!wants_review_) review();
  return more;
}

// Shutting a socket down wakes its Client, which finds it closed.
void ConnectionScheduler::kick_idle_clients() {
  const unsigned limit = context_.controls.settings.idle_timeout;
  if (limit == 0 || std::exchange(last_idle_check_, now()) == now()) return;
  registry_.visit([&](const ConnectionRegistry::Member& member) {
    if (member.last_active.load(std::memory_order_relaxed) + limit >= now()) return;
    spdlog::debug("closing the connection from {}: idle for over {} s", peer_address(member.socket), limit);
    context_.traffic[Traffic::idle_kick].add();
    shutdown(member.socket, SHUT_RDWR);
  });
}

// Each is abandoned too, so that the requests which it has already sent are not carried out.
void ConnectionScheduler::kick_revoked_clients() {
  const Credentials* credentials = context_.controls.credentials;
  if (credentials == nullptr) return;
  const std::uint32_t edition = credentials->edition();
  if (std::exchange(checked_edition_, edition) == edition) return;
  for (Clients* clients : {&blocked_, &ready_, &parked_}) {
    for (Hook& hook : *clients) {
      auto& client = static_cast<Client&>(hook);
      if (!credentials->is_revoked(client.connection.login())) continue;
      heap_allows([&] {
        spdlog::info("closing the connection from {}: its user was removed, or has a new password",
                     peer_address(client.socket.get()));
      });
      client.connection.abandon();
      shutdown(client.socket.get(), SHUT_RDWR);
    }
  }
}

}  // namespace skerry::server
