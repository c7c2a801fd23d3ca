// Moves bytes between a socket and a Session. It never waits itself: each turn says what to wait for.
//
// A turn is receive(), then respond(). It reads into and writes from its worker's buffers, and keeps only what is left
// over. While replies are unsent it carries out no request, which is the back-pressure.
//
// What is left over counts against the ConnectionBudget. While that is short, a connection leaves next to nothing over
// unless it has reserved the memory first: it reads little at a time, and produces only replies that its socket takes.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "server/commands/output.hpp"
#include "server/net/key_list_backlog.hpp"
#include "server/net/tls_transport.hpp"
#include "server/net/transport.hpp"
#include "server/session/session.hpp"

namespace skerry::server {

class Connection {
 public:
  static constexpr std::size_t read_size = KeyListBacklog::chunk_size;
  static constexpr std::size_t room_needed = protocol::max_unconsumed + read_size;

  // `tls` is needed unless the connection is plain.
  Connection(int socket, WorkerContext& context, config::Security security = config::Security::plain,
             TlsTransports* tls = nullptr);

  // The socket has more to read. Once it is `interrupted`, only a read that finds nothing shows that it is drained.
  void note_input(bool interrupted) {
    drained_ = false;
    interrupted_ = interrupted_ || interrupted;
  }
  // No reply can reach the client any more. The requests that it has sent are still carried out.
  void note_hang_up() { hung_up_ = true; }

  // Reads, if it wants input, and returns how much of `room` it needs until respond().
  std::size_t receive(std::span<char> room);
  // The key that respond() will look up first.
  [[nodiscard]] std::optional<storage::Key> first_key() const { return session_.first_key(received_); }
  // `output` is empty before and after. If the heap has no room for what is left over, the connection ends.
  Wait respond(Output& output);
  // Lets go of all that it holds. Its next turn is its last.
  void abandon();
  // Brings its account up to date. Between turns, that changes only if values that it is sending leave the cache.
  void recharge();

  [[nodiscard]] Activity activity() const {
    if (unsent_ || next_.what == Wait::For::output) return Activity::sending;
    if (next_.what != Wait::For::input) return Activity::working;
    return kept_.empty() && !session_.has_task() ? Activity::idle : Activity::receiving;
  }
  // Whether it takes input even while it waits for output.
  [[nodiscard]] bool reads_ahead() const { return session_.is_within_line(); }
  [[nodiscard]] bool holds_memory() const { return holds_memory_; }
  [[nodiscard]] const Transport& transport() const { return *transport_; }
  [[nodiscard]] Login login() const { return session_.login(); }
  [[nodiscard]] Waker& waker() { return session_.waker(); }
  [[nodiscard]] const ConnectionAccount& account() { return session_.account(); }

 private:
  std::size_t frugal_read_size();
  Transfer read(std::span<char> room);
  Wait take_turn(Output& output);
  Wait run_session(Output& output);
  ReplyLimit reply_limit();
  Wait wait_for_reply_room();
  [[nodiscard]] Wait next_wait() const;
  Wait send(Output& output);
  Wait read_ahead(Wait blocked);
  void keep(std::string_view unconsumed);
  [[nodiscard]] std::string_view unconsumed() const { return std::string_view(kept_).substr(kept_from_); }

  WorkerContext& context_;
  Session session_;
  std::unique_ptr<Transport> transport_;
  Wait next_{.what = Wait::For::input};  // What the Session waits for.
  Wait read_blocked_;                    // Why this turn's read gave nothing.
  bool drained_ = false;                 // A read would find nothing.
  bool interrupted_ = false;
  bool hung_up_ = false;
  bool may_hold_reply_ = false;              // The next reply may be produced though the socket will not take it all.
  bool holds_memory_ = false;                // Its account is not empty.
  std::string_view received_;                // This turn's input, if it read any: what was kept, then what was read.
  std::string kept_;                         // Input that the Session has yet to consume...
  std::size_t kept_from_ = 0;                // ...from here on.
  std::unique_ptr<KeyListBacklog> backlog_;  // Input that comes after what is kept.
  std::unique_ptr<Output> unsent_;
};

}  // namespace skerry::server
