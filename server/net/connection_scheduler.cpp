#include "server/net/connection_scheduler.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include "base/heap.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

constexpr std::size_t smallest_page = 4096;  // Of the system.
// Memory usually comes back within another worker's batch. If not, that worker has lost its core: sleep.
constexpr unsigned eager_retries = 32;
// In seconds, for a client that is in the middle of a request or a reply. memcached would never close its connection,
// and a reader's progress shows only each time that it has emptied much of its socket's buffer.
constexpr unsigned least_idle_timeout_if_busy = 30;

}  // namespace

struct ConnectionScheduler::Client : Hook, Deadline {
  Client(ConnectionScheduler& owner, File file, config::Security security)
      : socket(std::move(file)),
        member(owner.registry_, socket.get(), owner.context_.statistics.store().clock().now()),
        connection(socket.get(), owner.context_, security, owner.tls_) {
    connection.waker().owner = this;
  }

  File socket;
  ConnectionRegistry::Member member;
  Wait wait{.what = Wait::For::input};  // For a turn while it is ready.
  unsigned memory_waits = 0;            // In a row.
  bool is_kicked_for_idling = false;
  Connection connection;
  SlowClientReaper::Entry entry{connection};
  ClientProgress progress;  // For idle_timeout.
};

ConnectionScheduler::ConnectionScheduler(WorkerContext& context, Poller& poller, std::unique_ptr<Ring> ring,
                                         TlsTransports* tls)
    : context_(context),
      registry_(context.statistics.registry(context.worker)),
      reporter_(context.controls.watching.reporter(context.worker)),
      tls_(tls),
      poller_(poller),
      reaper_(context),
      buffers_{.output = context.make_output(), .batch = SocketBatch(std::move(ring))} {
  context_.longest_turn = std::chrono::milliseconds(1);
  if (const std::error_code error = poller_.watch(context.wake_queue.descriptor(), &context.wake_queue)) {
    throw std::system_error(error, "cannot watch an event descriptor");
  }
}

ConnectionScheduler::~ConnectionScheduler() {
  for (Clients* clients : {&waiting_, &ready_}) {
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

void ConnectionScheduler::add(File socket, config::Security security, const ConversationState* state) {
  try {
    auto client = std::make_unique<Client>(*this, std::move(socket), security);
    if (state != nullptr && !client->connection.restore(*state)) {
      spdlog::info("closing the connection from {}: the new settings do not allow its user, its protocol or its watch",
                   peer_address(client->socket.get()));
      return forget();
    }
    if (const std::error_code error = poller_.watch(client->socket.get(), client.get())) throw std::system_error(error);
    spdlog::trace("connection {} opened", client->socket.get());
    waiting_.push_back(*client);
    Client& added = *client.release();
    if (state == nullptr) return reporter_.note_connection(added.socket.get());
    wake(added);
  } catch (const std::exception& error) {
    spdlog::warn("cannot serve a new connection: {}", error.what());
    forget();
  }
}

void ConnectionScheduler::serve(IfIdle if_idle) {
  poller_.collect(if_idle == IfIdle::wait && ready_.empty(), [this](const Poller::Event& event) { note(event); });
  Clients ready;
  ready.swap(ready_);
  while (ready.size() > 1) serve_group(ready);
  if (!ready.empty()) {
    Client& alone = take_first(ready);
    end_turn(alone, take_turn(alone, nullptr));
  }
  submit_changes();
}

// Once for all the connections of a round, so that their changes share one write.
inline void ConnectionScheduler::submit_changes() const {
  if (Journaling* journal = context_.controls.journal) journal->submit();
}

inline void ConnectionScheduler::note(const Poller::Event& event) {
  if (event.owner == &context_.wake_queue) {
    context_.wake_queue.drain([this](void* owner) { wake(*static_cast<Client*>(owner)); });
    return;
  }
  Client& client = *static_cast<Client*>(event.owner);
  if (event.readable) client.connection.note_input(event.interrupted);
  if (event.hung_up) client.connection.note_hang_up();
  if (client.wait.what == Wait::For::input) {
    if (event.readable) wake(client);
  } else if (client.wait.what != Wait::For::output || event.writable || client.connection.reads_ahead()) {
    wake(client);
  }
}

inline void ConnectionScheduler::wake(Client& client) {
  if (client.wait.what == Wait::For::turn) return;
  if (client.wait.timeout.count() != 0) client.Deadline::unlink();
  client.wait = {.what = Wait::For::turn};
  ready_.splice(ready_.end(), waiting_, waiting_.iterator_to(client));
}

std::optional<ConnectionScheduler::Instant> ConnectionScheduler::next_deadline() const {
  return deadlines_.empty() ? std::nullopt : std::optional(deadlines_.begin()->at);
}

void ConnectionScheduler::wake_those_due(Instant now) {
  while (!deadlines_.empty() && deadlines_.begin()->at <= now) wake(static_cast<Client&>(*deadlines_.begin()));
}

ConnectionScheduler::Client& ConnectionScheduler::take_first(Clients& clients) {
  auto& first = static_cast<Client&>(clients.front());
  clients.pop_front();
  return first;
}

void ConnectionScheduler::serve_group(Clients& ready) {
  const std::span group(group_->data(), std::min(ready.size(), group_size));
  for (Turn& turn : group) {
    turn.client = &take_first(ready);
    turn.client->connection.read_early(turn.slot, buffers_.batch);
  }
  buffers_.batch.run();
  prefetch(group);

  std::size_t unsent_from = 0;
  for (std::size_t number = 0; number < group.size(); ++number) {
    Turn& turn = group[number];
    // Its turn may be long, and the replies before it should not wait for that.
    if (!turn.slot.has_all_input()) send_together(group.first(number).subspan(std::exchange(unsent_from, number)));
    buffers_.next_value = number + 1 < group.size() ? group[number + 1].first_value : storage::Value();
    // A processor may drop a prefetch whose address it has yet to translate.
    storage::prefetch_lines(buffers_.next_value, smallest_page);
    const Wait wait = take_turn(*turn.client, &turn.slot);
    if (wait.what != Wait::For::nothing) end_turn(*std::exchange(turn.client, nullptr), wait);
  }
  send_together(group.subspan(unsent_from));
}

inline void ConnectionScheduler::prefetch(std::span<Turn> group) {
  std::array<storage::Key, group_size> keys;
  std::array<Turn*, group_size> turns{};
  std::size_t count = 0;
  for (Turn& turn : group) {
    turn.first_value = {};
    if (!turn.client->connection.first_key(turn.slot, keys[count])) continue;
    turns[count++] = &turn;
  }
  if (count < 2) return;
  storage::Accessor& store = context_.dispatcher.store();
  const auto pin = store.pin();
  store.prefetch({keys.data(), count});
  for (std::size_t number = 0; number < count; ++number) turns[number]->first_value = store.likely_value(keys[number]);
}

void ConnectionScheduler::send_together(std::span<Turn> turns) {
  buffers_.batch.run();
  for (Turn& turn : turns) {
    if (turn.client != nullptr) end_turn(*turn.client, turn.client->connection.after_batch(turn.slot));
  }
}

inline Wait ConnectionScheduler::take_turn(Client& client, Connection::Slot* slot) {
  client.member.activity.store(Activity::working, std::memory_order_relaxed);
  client.member.last_active.store(now(), std::memory_order_relaxed);
  return client.connection.take_turn(buffers_, slot);
}

void ConnectionScheduler::end_turn(Client& client, Wait wait) {
  if (reaper_.note_turn(client.entry, wait)) wants_review_ = true;
  client.member.activity.store(client.connection.activity(), std::memory_order_relaxed);
  client.member.last_active.store(now(), std::memory_order_relaxed);
  if (closes_tls_ && wait.what == Wait::For::input && !client.connection.is_plain() && client.connection.is_settled())
      [[unlikely]]
    wait = {.what = Wait::For::closed};
  schedule(client, wait);
}

inline void ConnectionScheduler::schedule(Client& client, Wait wait) {
  client.memory_waits = wait.what == Wait::For::store_memory ? client.memory_waits + 1 : 0;
  if (client.memory_waits > 0 && client.memory_waits <= eager_retries) wait = {.what = Wait::For::turn};
  client.wait = wait;
  if (wait.is_for_client()) {
    waiting_.push_back(client);
  } else if (wait.what == Wait::For::turn) {
    if (client.connection.activity() == Activity::working) context_.traffic[Traffic::yield].add();
    ready_.push_back(client);
  } else if (wait.what == Wait::For::closed) {
    close(client);
  } else {
    if (wait.what == Wait::For::store_memory || wait.what == Wait::For::connection_memory)
      context_.traffic[Traffic::memory_wait].add();
    waiting_.push_back(client);
    if (wait.timeout.count() == 0) return;
    client.at = std::chrono::steady_clock::now() + wait.timeout;
    deadlines_.insert(client);
  }
}

[[gnu::noinline]] void ConnectionScheduler::close(Client& client) {
  using Reason = protocol::WatchLine::CloseReason;
  const Reason reason = client.connection.has_ended_normally() ? Reason::normal : Reason::error;
  reporter_.note_connection(client.socket.get(), client.is_kicked_for_idling ? Reason::idle_timeout : reason);
  spdlog::trace("connection {} closed", client.socket.get());
  poller_.forget(client.socket.get());
  forget();
  delete &client;
}

bool ConnectionScheduler::is_settled() const {
  const auto is_settled = [this](const Hook& hook) {
    const Connection& connection = static_cast<const Client&>(hook).connection;
    return connection.is_settled() || (!connection.is_plain() && !closes_tls_);
  };
  return std::ranges::all_of(waiting_, is_settled) && std::ranges::all_of(ready_, is_settled);
}

void ConnectionScheduler::save(std::vector<SavedConnection>& saved) {
  Clients all;
  for (Clients* clients : {&ready_, &waiting_}) all.splice(all.end(), *clients);
  while (!all.empty()) {
    Client& client = take_first(all);
    Connection& connection = client.connection;
    if (connection.is_plain() && connection.is_settled()) {
      waiting_.push_back(client);
      saved.push_back({.socket = client.socket.get(), .state = connection.save(buffers_)});
      continue;
    }
    if (!connection.is_settled()) {
      spdlog::warn("closing the connection from {}: the restart cannot wait any longer for its request to end",
                   peer_address(client.socket.get()));
    }
    schedule(client, {.what = Wait::For::closed});
  }
}

void ConnectionScheduler::review() { wants_review_ = reaper_.review(std::chrono::steady_clock::now()); }

bool ConnectionScheduler::keep_house() {
  context_.sampler.keep_house();
  const bool more = context_.dispatcher.store().keep_house();
  submit_changes();
  heap_allows([&] { kick_idle_clients(); });
  kick_revoked_clients();
  if (!wants_review_) review();
  return more;
}

// Shutting a socket down wakes its Client, which finds it closed.
void ConnectionScheduler::kick_idle_clients() {
  const unsigned limit = context_.statistics.idle_timeout.load();
  if (limit == 0 || std::exchange(last_idle_check_, now()) == now()) return;
  for (Hook& hook : waiting_) {
    auto& client = static_cast<Client&>(hook);
    if (client.connection.is_watcher() || !is_idle(client, limit)) continue;
    client.is_kicked_for_idling = true;
    spdlog::debug("closing the connection from {}: idle for over {} s", peer_address(client.socket.get()), limit);
    context_.traffic[Traffic::idle_kick].add();
    shutdown(client.socket.get(), SHUT_RDWR);
  }
}

bool ConnectionScheduler::is_idle(Client& client, unsigned limit) const {
  const storage::Time quiet = now() - std::min(now(), client.member.last_active.load(std::memory_order_relaxed));
  if (quiet <= limit || !client.wait.is_for_client() || client.connection.transport().is_busy()) return false;
  if (client.progress.check(client.socket.get(), client.wait)) {
    client.member.last_active.store(now(), std::memory_order_relaxed);
    return false;
  }
  const bool is_busy = client.progress.is_reading() || client.connection.activity() != Activity::idle;
  return !is_busy || quiet > least_idle_timeout_if_busy;
}

// Each is abandoned too, so that the requests which it has already sent are not carried out.
void ConnectionScheduler::kick_revoked_clients() {
  const Credentials* credentials = context_.controls.credentials;
  if (credentials == nullptr) return;
  const std::uint32_t edition = credentials->edition();
  if (std::exchange(checked_edition_, edition) == edition) return;
  for (Clients* clients : {&waiting_, &ready_}) {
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
