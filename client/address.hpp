// Internal: where a server listens.
#pragma once

#include <string>
#include <string_view>

#include "base/host_port.hpp"

namespace skerry::client {

inline constexpr std::string_view usual_port = "11211";

struct Address {
  std::string host;  // Or a Unix socket's path.
  std::string port;  // Empty for a Unix socket.

  [[nodiscard]] std::string name() const { return port.empty() ? host : join_host_port(host, port); }
};

// Reads HOST, HOST:PORT, [IPV6]:PORT or a socket's path. Throws if it is none of them.
Address address_of(std::string_view server);

}  // namespace skerry::client
