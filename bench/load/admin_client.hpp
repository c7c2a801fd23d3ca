// Clients for what is not measured: asking a node for its figures, and looking for keys or deleting them.
#pragma once

#include <cstddef>
#include <cstdint>

#include "bench/load/options.hpp"
#include "client/client.hpp"
#include "protocol/words.hpp"

namespace skerry::bench {

inline constexpr std::size_t admin_batch_size = 500;
inline constexpr std::size_t read_batch_size = 64;  // Small, since the values come too.

inline client::Client client_for(const Options& options, const client::Node& node) {
  return client::Client(node.server, options.client_options());
}

// The figure of that name, or 0 if the server has none.
inline std::uint64_t count_in(const client::Stats& stats, std::string_view name) {
  const auto found = stats.find(name);
  return found == stats.end() ? 0 : protocol::number_in<std::uint64_t>(found->second).value_or(0);
}

}  // namespace skerry::bench
