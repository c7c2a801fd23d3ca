// Reads and writes on a connected socket, without ever blocking.
#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <cstdint>
#include <span>

namespace skerry::server {

struct Transfer {
  // What must happen to the socket before another try is of use.
  enum class Needs : std::uint8_t { nothing, readable, writable, closed };

  std::size_t bytes = 0;
  Needs needs = Needs::nothing;
};

// Plain, unless overridden for TLS.
class Transport {
 public:
  explicit Transport(int socket) : socket_(socket) {}
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  virtual ~Transport() = default;

  [[nodiscard]] int socket() const { return socket_; }
  virtual Transfer read(std::span<char> room);
  virtual Transfer write(std::span<iovec> pieces);
  // Whether it is doing work of its own on another thread, for which the client is not to blame.
  [[nodiscard]] virtual bool is_busy() const { return false; }

 private:
  int socket_;
};

}  // namespace skerry::server
