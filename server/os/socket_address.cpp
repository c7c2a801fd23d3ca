#include "server/os/socket_address.hpp"

#include <fmt/format.h>
#include <netdb.h>
#include <sys/un.h>

#include <array>

#include "base/host_port.hpp"

namespace skerry::server {
namespace {

std::string address_of(int socket, decltype(&getsockname) ask) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  ask(socket, reinterpret_cast<sockaddr*>(&address), &size);
  return describe_address(reinterpret_cast<sockaddr*>(&address), size);
}

// getpeername() fails once a connection has been reset. This option does not, but must be told the address's size.
int ask_for_peer(int socket, sockaddr* address, socklen_t* size) noexcept {
  if (getpeername(socket, address, size) == 0) return 0;
  sockaddr_storage own{};
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&own), size) != 0) return -1;
  return getsockopt(socket, SOL_SOCKET, SO_PEERNAME, address, size);
}

}  // namespace

std::string describe_address(const sockaddr* address, socklen_t size) {
  if (address->sa_family == AF_UNIX) {
    return fmt::format("unix:{}", static_cast<const char*>(reinterpret_cast<const sockaddr_un*>(address)->sun_path));
  }
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(address, size, host.data(), host.size(), port.data(), port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  return join_host_port(host.data(), port.data());
}

std::string local_address(int socket) { return address_of(socket, getsockname); }

// The other end of a Unix socket has no name.
std::string peer_address(int socket) {
  std::string peer = address_of(socket, ask_for_peer);
  return peer == "unix:" ? local_address(socket) : peer;
}

}  // namespace skerry::server
