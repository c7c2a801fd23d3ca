// Clients for what is not measured: asking a node for its figures, and looking for keys or deleting them.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "bench/load/options.hpp"
#include "client/client.hpp"

namespace skerry::bench {

inline constexpr std::size_t admin_batch_size = 500;
inline constexpr std::size_t read_batch_size = 64;  // Small, since the values come too.
// How many of the keys that a run makes up are looked for on a server before the run.
inline constexpr std::uint64_t max_searched_keys = 2'000'000;

// It speaks the binary protocol if the run does, since a server may allow no other.
inline client::Client client_for(const Options& options, const client::Node& node) {
  const bool is_binary = options.dialect == protocol::Dialect::binary;
  return client::Client(
      node.server,
      {.timeout = std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(options.timeout)),
       .protocol = is_binary ? client::Protocol::binary : client::Protocol::text});
}

}  // namespace skerry::bench
