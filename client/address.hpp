// Internal: where a server listens.
#pragma once

#include <string>
#include <string_view>

namespace skerry::client {

inline constexpr std::string_view usual_port = "11211";

struct Address {
  std::string host;  // Or a Unix socket's path.
  std::string port;  // Empty for a Unix socket.

  [[nodiscard]] std::string name() const {
    if (port.empty()) return host;
    return (host.find(':') == std::string::npos ? host : "[" + host + "]") + ":" + port;
  }
};

// Reads HOST, HOST:PORT, [IPV6]:PORT or a socket's path. Throws if it is none of them.
Address address_of(std::string_view server);

}  // namespace skerry::client
