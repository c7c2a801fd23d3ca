// Reads and writes on a connected socket, without ever blocking.
#pragma once

#include <sys/uio.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <span>

namespace skerry::server {

struct Transfer {
  // What must happen to the socket before another try is of use.
  enum class Needs : std::uint8_t { nothing, readable, writable, closed };

  // From what a call on a socket gave: a count of bytes, or an errno with a minus sign.
  static Transfer of_write(ssize_t result) { return of(result, Needs::writable); }
  static Transfer of_read(ssize_t result, std::size_t room) {
    Transfer transfer = of(result, Needs::readable);
    // A short read saves the call that would find nothing. Poller::Event::interrupted tells of the exceptions.
    if (transfer.bytes > 0 && transfer.bytes < room) transfer.needs = Needs::readable;
    return transfer;
  }

  std::size_t bytes = 0;
  Needs needs = Needs::nothing;

 private:
  static Transfer of(ssize_t result, Needs if_blocked) {
    if (result > 0) return {.bytes = static_cast<std::size_t>(result)};
    return {.needs = result == -EAGAIN || result == -EINTR ? if_blocked : Needs::closed};
  }
};

// Each gives a count of bytes, or an errno with a minus sign.
ssize_t receive_on(int socket, std::span<char> room);
ssize_t send_on(int socket, std::span<const char> bytes);

// Plain, unless overridden for TLS.
class Transport {
 public:
  explicit Transport(int socket) : socket_(socket) {}
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  virtual ~Transport() = default;

  [[nodiscard]] int socket() const { return socket_; }
  virtual Transfer read(std::span<char> room);
  // It may stop short of the later pieces.
  virtual Transfer read_into(std::span<iovec> pieces);
  virtual Transfer write(std::span<iovec> pieces);
  // Whether it is doing work of its own on another thread, for which the client is not to blame.
  [[nodiscard]] virtual bool is_busy() const { return false; }
  // Whether the client has broken the rules of TLS.
  [[nodiscard]] virtual bool has_failed() const { return false; }

 private:
  int socket_;
};

}  // namespace skerry::server
