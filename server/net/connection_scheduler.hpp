// One worker's connections, and whose turn it is. It knows no event loop: the Worker calls it when there is cause.
//
// A connection is ready or waiting. It becomes ready when its socket reports what it waits for, when its Waker is
// called, or when its timeout has passed.
//
// Ready connections are served in groups. All of a group are read together, their first keys are prefetched together,
// each takes its turn, and their short replies are sent together. So clients that send one request at a time share the
// gain of a batch.
//
// Threads: the worker's own, but for expect(), forget() and size(), or while the Worker is paused.
#pragma once

#include <array>
#include <atomic>
#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "base/file.hpp"
#include "server/net/connection.hpp"
#include "server/net/poller.hpp"
#include "server/net/slow_client_reaper.hpp"

namespace skerry::server {

struct SavedConnection {
  int socket = -1;
  ConversationState state = {};
};

class ConnectionScheduler {
 public:
  using Instant = std::chrono::steady_clock::time_point;

  enum class IfIdle : std::uint8_t { go_on, wait };

  // `ring` is null without io_uring, and `tls` without TLS. Throws std::system_error.
  ConnectionScheduler(WorkerContext& context, Poller& poller, std::unique_ptr<Ring> ring = nullptr,
                      TlsTransports* tls = nullptr);
  ConnectionScheduler(const ConnectionScheduler&) = delete;
  ConnectionScheduler& operator=(const ConnectionScheduler&) = delete;
  ~ConnectionScheduler();

  // Counts a connection from the moment that it is dealt to this worker, until add() or forget().
  void expect();
  void forget();
  // `state` is for a connection that an earlier program has served.
  void add(File socket, config::Security security, const ConversationState* state = nullptr);
  [[nodiscard]] std::size_t size() const { return size_.load(); }

  // Gives one turn to each connection that is ready. If none is, it may first wait for the Poller.
  void serve(IfIdle if_idle = IfIdle::go_on);
  // Whether some are ready again, though the Poller will not say so.
  [[nodiscard]] bool has_ready() const { return !ready_.empty(); }

  // When the first of the waiting connections' timeouts passes.
  [[nodiscard]] std::optional<Instant> next_deadline() const;
  void wake_those_due(Instant now);

  // For a restart in place.
  [[nodiscard]] bool is_settled() const;  // It counts TLS connections only while they are being closed.
  // While this is on, a TLS connection is closed as soon as it is between requests.
  void close_tls_connections(bool closes) { closes_tls_ = closes; }
  // Closes those that cannot be handed over. The others' sockets stay open, and they must take no more turns.
  void save(std::vector<SavedConnection>& saved);

  [[nodiscard]] bool wants_review() const { return wants_review_; }
  void review();
  // True if it should be called again soon.
  bool keep_house();

 private:
  struct Client;
  using Hook = boost::intrusive::list_base_hook<>;
  using Clients = boost::intrusive::list<Hook>;
  struct Deadline : boost::intrusive::set_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
    bool operator<(const Deadline& other) const { return at < other.at; }

    Instant at;
  };

  // One connection's part in a group.
  struct Turn {
    Client* client = nullptr;    // Null once its turn has ended.
    storage::Value first_value;  // The one that it is likely to read first. Only for prefetching, as no pin keeps it.
    Connection::Slot slot;
  };

  void submit_changes() const;
  void note(const Poller::Event& event);
  void wake(Client& client);
  static Client& take_first(Clients& clients);
  void serve_group(Clients& ready);
  void prefetch(std::span<Turn> group);
  Wait take_turn(Client& client, Connection::Slot* slot);
  void send_together(std::span<Turn> turns);
  void end_turn(Client& client, Wait wait);
  void schedule(Client& client, Wait wait);
  void close(Client& client);
  void kick_idle_clients();
  bool is_idle(Client& client, unsigned limit) const;
  void kick_revoked_clients();
  // As of this worker's last batch or housekeeping.
  [[nodiscard]] storage::Time now() const { return context_.dispatcher.store().now(); }

  static constexpr std::size_t group_size = SocketBatch::capacity;

  WorkerContext& context_;
  ConnectionRegistry& registry_;
  Reporter& reporter_;
  TlsTransports* tls_;
  Poller& poller_;
  SlowClientReaper reaper_;
  Connection::Buffers buffers_;
  std::unique_ptr<std::array<Turn, group_size>> group_ = std::make_unique_for_overwrite<std::array<Turn, group_size>>();
  // Between turns a Client is on just one of these lists, which owns it.
  Clients waiting_;
  Clients ready_;
  boost::intrusive::multiset<Deadline, boost::intrusive::constant_time_size<false>> deadlines_;
  bool wants_review_ = false;
  bool closes_tls_ = false;
  storage::Time last_idle_check_ = storage::never;
  std::uint32_t checked_edition_ = 0;  // Of the Credentials.
  alignas(sync::cache_line) std::atomic<std::size_t> size_{0};
};

}  // namespace skerry::server
