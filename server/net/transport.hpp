// Reads and writes on a connected socket, without ever blocking.
#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <cstdint>
#include <span>

namespace skerry::server {

// What a connection must wait for before it can go on.
enum class Wait : std::uint8_t { nothing, readable, writable, yield, memory, save, closed };

struct Transfer {
  std::size_t bytes = 0;
  Wait wait = Wait::nothing;  // Before another try is of use. `closed` means that the connection is over.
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

 private:
  int socket_;
};

}  // namespace skerry::server
