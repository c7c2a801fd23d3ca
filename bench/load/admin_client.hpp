// Clients for what is not measured: asking a node for its figures, and deleting keys.
#pragma once

#include <chrono>
#include <cstddef>

#include "bench/load/options.hpp"
#include "client/client.hpp"

namespace skerry::bench {

inline constexpr std::size_t admin_batch_size = 500;

// It speaks the binary protocol if the run does, since a server may allow no other.
inline client::Client client_for(const Options& options, const client::Node& node) {
  const bool is_binary = options.dialect == protocol::Dialect::binary;
  return client::Client(
      node.server,
      {.timeout = std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(options.timeout)),
       .protocol = is_binary ? client::Protocol::binary : client::Protocol::text});
}

}  // namespace skerry::bench
