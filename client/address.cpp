#include "client/address.hpp"

#include "client/error.hpp"
#include "protocol/words.hpp"

namespace skerry::client {

Address address_of(std::string_view server) {
  if (server.find('/') != std::string_view::npos) return {.host = std::string(server), .port = {}};
  const auto [host, given_port] = split_host_port(server);
  const std::string_view port = given_port.value_or(usual_port);
  if (host.empty() || protocol::number_in<std::uint16_t>(port).value_or(0) == 0) {
    throw Error(Failure::invalid_argument, "a server is HOST, HOST:PORT, [IPV6]:PORT or a socket's path");
  }
  return {.host = std::string(host), .port = std::string(port)};
}

}  // namespace skerry::client
