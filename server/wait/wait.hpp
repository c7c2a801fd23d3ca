// What a connection must wait for before it can go on. Every layer says "not yet" with this one value, and only the
// ConnectionScheduler acts on it.
//
// Nothing blocks. Whoever answers with a Wait has changed nothing that a second try would change again, since a
// connection may get its next turn before the wait is over.
#pragma once

#include <chrono>
#include <cstdint>

namespace skerry::server {

struct Wait {
  enum class For : std::uint8_t {
    nothing,
    turn,  // It has more to do, once the other connections have had a turn.
    // The socket reports these.
    input,
    output,
    // Whoever answers with one of these has arranged for the connection's Waker to be called, or gives a timeout.
    store_memory,
    connection_memory,
    disk,
    item,    // A job to take, or a key to claim.
    lines,   // For a watcher.
    closed,  // The connection is over.
  };
  using Timeout = std::chrono::duration<std::uint32_t, std::micro>;

  [[nodiscard]] bool is_for_client() const { return what == For::input || what == For::output; }

  For what = For::nothing;
  Timeout timeout{0};  // Unless it is 0, the connection gets a turn after this long in any case.
};

// For another thread to finish what it is doing in the Store. That takes microseconds, unless the thread has lost its
// core. To signal the end would cost every request something, so this is the one wait that relies on its timeout.
inline constexpr Wait wait_for_other_threads{.what = Wait::For::store_memory, .timeout = Wait::Timeout(500)};

}  // namespace skerry::server
