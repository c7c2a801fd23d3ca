// Moves bytes between a socket and a Session. It never waits itself: each turn says what to wait for.
//
// It reads into and writes from its worker's buffers, and keeps only what is left over. While replies are unsent it
// reads nothing, which is the back-pressure.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "server/output.hpp"
#include "server/session.hpp"
#include "server/transport.hpp"

namespace skerry::server {

// Lent to each of a worker's connections in turn, so it is always in the cache.
struct Buffers {
  static constexpr std::size_t read_size = std::size_t{64} * 1024;
  static constexpr std::size_t frugal_read_size = 4096;

  using Input = std::array<char, protocol::max_unconsumed + read_size>;

  std::unique_ptr<Input> input = std::make_unique_for_overwrite<Input>();  // Most reads touch only its start.
  bool frugal = false;  // Connections hold too much, so none should take in more than it can finish.
  Output output;
};

class Connection {
 public:
  Connection(std::unique_ptr<Transport> transport, Workspace& workspace)
      : transport_(std::move(transport)), traffic_(workspace.traffic), session_(workspace) {}

  Wait take_turn(Buffers& buffers);
  [[nodiscard]] Activity activity() const {
    if (unsent_) return Activity::sending;
    if (next_ != Session::Next::read) return Activity::working;
    return kept_.empty() && !session_.is_uploading() ? Activity::idle : Activity::receiving;
  }
  [[nodiscard]] Holding holding() const;
  // Lets go of all that it holds. Its next turn is its last.
  void abandon();

 private:
  [[nodiscard]] Wait next_wait() const;
  Wait send(Output& output);
  void keep(std::string_view unconsumed);

  std::unique_ptr<Transport> transport_;
  storage::Counters<Traffic>& traffic_;
  Session session_;
  Session::Next next_ = Session::Next::read;
  std::string kept_;           // Input that the Session has yet to consume...
  std::size_t kept_from_ = 0;  // ...from here on.
  std::unique_ptr<Output> unsent_;
};

}  // namespace skerry::server
