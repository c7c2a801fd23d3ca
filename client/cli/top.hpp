// A live view of rates, hit ratio and memory, in all, by node and by namespace, and of the hottest keys.
#pragma once

#include <chrono>
#include <cstdint>

#include "client/client.hpp"

namespace skerry::cli {

// Draws `count` frames, or at a terminal until q or Ctrl-C.
void top(client::Client& client, std::chrono::milliseconds interval, std::uint64_t count);

}  // namespace skerry::cli
