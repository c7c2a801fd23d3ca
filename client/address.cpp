#include "client/address.hpp"

#include "client/error.hpp"
#include "protocol/words.hpp"

namespace skerry::client {

Address address_of(std::string_view server) {
  if (server.find('/') != std::string_view::npos) return {.host = std::string(server), .port = {}};
  std::string_view host = server;
  std::string_view port = usual_port;
  // An IPv6 address has colons of its own, so it needs brackets to have a port.
  const std::size_t colon = server.rfind(':');
  if (colon != std::string_view::npos && (server.find(':') == colon || server.substr(0, colon).ends_with(']'))) {
    host = server.substr(0, colon);
    port = server.substr(colon + 1);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty() || protocol::number_in<std::uint16_t>(port).value_or(0) == 0) {
    throw Error(Failure::invalid_argument, "a server is HOST, HOST:PORT, [IPV6]:PORT or a socket's path");
  }
  return {.host = std::string(host), .port = std::string(port)};
}

}  // namespace skerry::client
