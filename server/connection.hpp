// Moves bytes between a socket and a Session. It never waits itself: each turn says what to wait for.
//
// It reads into and writes from its worker's buffers, and keeps only what is left over. While replies are unsent it
// reads nothing, which is the back-pressure.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "server/output.hpp"
#include "server/session.hpp"
#include "server/transport.hpp"

namespace skerry::server {

// Lent to each of a worker's connections in turn, so it is always in the cache.
struct Buffers {
  static constexpr std::size_t read_size = std::size_t{64} * 1024;

  std::vector<char> input = std::vector<char>(protocol::max_unconsumed + read_size);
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
