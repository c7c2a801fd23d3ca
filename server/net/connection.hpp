// Moves bytes between a socket and a Session. It never waits itself: each turn says what to wait for.
//
// A turn is receive(), then respond(). It reads into and writes from its worker's buffers, and keeps only what is left
// over. While replies are unsent it reads nothing, which is the back-pressure.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "server/commands/output.hpp"
#include "server/net/transport.hpp"
#include "server/session/session.hpp"

namespace skerry::server {

class Connection {
 public:
  static constexpr std::size_t read_size = std::size_t{64} * 1024;
  static constexpr std::size_t room_needed = protocol::max_unconsumed + read_size;

  Connection(std::unique_ptr<Transport> transport, WorkerContext& context)
      : transport_(std::move(transport)), traffic_(context.traffic), session_(context, transport_->socket()) {}

  // The socket has more to read. Once it is `interrupted`, only a read that finds nothing shows that it is drained.
  void note_input(bool interrupted) {
    drained_ = false;
    interrupted_ = interrupted_ || interrupted;
  }

  // Reads, if it wants input, and returns how much of `room` it needs until respond(). It is told to be frugal when
  // connections hold too much, and then takes in no more than it can finish.
  std::size_t receive(std::span<char> room, bool frugal);
  // The key that respond() will look up first.
  [[nodiscard]] std::optional<storage::Key> first_key() const { return session_.first_key(received_); }
  // `output` is empty before and after. If the heap has no room for what is left over, the connection ends.
  Wait respond(Output& output);

  [[nodiscard]] Activity activity() const {
    if (unsent_) return Activity::sending;
    if (next_ != Session::Next::read) return Activity::working;
    return kept_.empty() && !session_.is_uploading() ? Activity::idle : Activity::receiving;
  }
  [[nodiscard]] Login login() const { return session_.login(); }
  [[nodiscard]] ConnectionUsage usage() const;
  // Lets go of all that it holds. Its next turn is its last.
  void abandon();

 private:
  Wait take_turn(Output& output);
  [[nodiscard]] Wait next_wait() const;
  Wait send(Output& output);
  void keep(std::string_view unconsumed);

  std::unique_ptr<Transport> transport_;
  Counters<Traffic>& traffic_;
  Session session_;
  Session::Next next_ = Session::Next::read;
  bool drained_ = false;  // A read would find nothing.
  bool interrupted_ = false;
  Wait read_blocked_ = Wait::nothing;  // Why this turn's read gave nothing.
  std::string_view received_;          // This turn's input, if it read any: what was kept, then what was read.
  std::string kept_;                   // Input that the Session has yet to consume...
  std::size_t kept_from_ = 0;          // ...from here on.
  std::unique_ptr<Output> unsent_;
};

}  // namespace skerry::server
