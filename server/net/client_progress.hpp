// Tells a client that is slow from one that has stalled.
//
// That a connection has had no turn proves nothing. The server may have been too busy to read what the client sent. And
// the kernel's buffers hold megabytes, so a steady reader may take minutes to make room for the next write.
#pragma once

#include <cstddef>
#include <utility>

#include "server/os/socket_buffers.hpp"
#include "server/wait/wait.hpp"

namespace skerry::server {

class ClientProgress {
 public:
  // Whether the client has taken replies since the last call, or has sent input that the server is waiting for.
  bool check(int socket, Wait wait) {
    const std::size_t before = std::exchange(undelivered_, undelivered_bytes(socket));
    // One that has taken all that was sent is waiting for the server.
    if (wait.what == Wait::For::output && undelivered_ == 0) return true;
    return undelivered_ != before || (wait.what == Wait::For::input && unread_bytes(socket) > 0);
  }
  // Whether replies were on their way at the last check. Its progress then shows only now and then.
  [[nodiscard]] bool is_reading() const { return undelivered_ > 0; }

 private:
  std::size_t undelivered_ = 0;
};

}  // namespace skerry::server
