// An io_uring, used only to make several calls on sockets with one system call.
//
// No call ever waits in the kernel: each has ended when run() returns. So the Ring holds no socket and no buffer
// between runs, and input that a connection does not want yet stays in its socket, as the limits on memory require.
//
// Threads: one at a time.
#pragma once

#include <sys/types.h>

#include <cstddef>
#include <memory>
#include <span>
#include <system_error>

struct io_uring;  // NOLINT(readability-identifier-naming): liburing names it

namespace skerry::server {

// A recv() or a send() that does not wait.
struct SocketCall {
  int socket;
  bool sends;
  std::span<char> bytes;
  ssize_t result;  // A count of bytes, or an errno with a minus sign.
};

class Ring {
 public:
  static constexpr std::size_t capacity = 16;

  // Throws std::system_error if the kernel has no io_uring that will do, or forbids it.
  Ring();
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring();

  struct Run {
    std::size_t made;       // How many of the first calls have been made, and have their results.
    std::error_code error;  // If that is not all of them. The Ring must not be used again.
  };
  // Makes up to `capacity` calls.
  Run run(std::span<SocketCall> calls);

 private:
  std::unique_ptr<io_uring> ring_;
};

}  // namespace skerry::server
