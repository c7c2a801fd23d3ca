// A live view of a server or a pool: its load, the nodes in trouble, why reads miss, and what its memory does.
#pragma once

#include <chrono>
#include <cstdint>

#include "client/client.hpp"

namespace skerry::cli {

// Draws `count` frames, or at a terminal until q or Ctrl-C.
void top(client::Client& client, std::chrono::milliseconds interval, std::uint64_t count);

}  // namespace skerry::cli
