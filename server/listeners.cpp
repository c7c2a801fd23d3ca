#include "server/listeners.hpp"

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <memory>
#include <stdexcept>
#include <system_error>

namespace skerry::server {
namespace {

constexpr int backlog = 1024;

std::string join(std::string_view host, std::string_view port) {
  return host.find(':') == std::string_view::npos ? fmt::format("{}:{}", host, port)
                                                  : fmt::format("[{}]:{}", host, port);
}

std::string describe(const sockaddr* address, socklen_t size) {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(address, size, host.data(), host.size(), port.data(), port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  return join(host.data(), port.data());
}

void enable(const File& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

// Accepted sockets inherit the options.
std::error_code listen_at(const addrinfo& address, std::vector<Listener>& listeners) {
  File socket(::socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) return {errno, std::generic_category()};
  enable(socket, SOL_SOCKET, SO_REUSEADDR);
  enable(socket, SOL_SOCKET, SO_KEEPALIVE);
  enable(socket, IPPROTO_TCP, TCP_NODELAY);
  if (address.ai_family == AF_INET6) enable(socket, IPPROTO_IPV6, IPV6_V6ONLY);
  if (bind(socket.get(), address.ai_addr, address.ai_addrlen) != 0 || listen(socket.get(), backlog) != 0) {
    return {errno, std::generic_category()};
  }
  std::string name = local_address(socket.get());
  listeners.push_back({.socket = std::move(socket), .address = std::move(name)});
  return {};
}

void listen_at(const config::Endpoint& endpoint, std::vector<Listener>& listeners) {
  const std::string port = std::to_string(endpoint.port);
  addrinfo hints{};
  hints.ai_flags = AI_PASSIVE | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(endpoint.host.empty() ? nullptr : endpoint.host.c_str(), port.c_str(), &hints, &found)) {
    throw std::runtime_error(fmt::format("cannot listen on {}: {}", join(endpoint.host, port), gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);

  const std::size_t before = listeners.size();
  for (const addrinfo* address = found; address != nullptr; address = address->ai_next) {
    const std::string name = describe(address->ai_addr, address->ai_addrlen);
    if (std::ranges::count(listeners, name, &Listener::address) != 0) continue;
    const std::error_code error = listen_at(*address, listeners);
    // A name may stand for an IPv6 address too, on a machine that has none.
    const bool lacking = error == std::errc::address_family_not_supported || error == std::errc::address_not_available;
    const bool others_may_do = listeners.size() > before || address->ai_next != nullptr;
    if (error && !(lacking && others_may_do)) throw std::system_error(error, "cannot listen on " + name);
  }
}

}  // namespace

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::vector<Listener> listen_on(const config::Settings& settings) {
  std::vector<Listener> listeners;
  for (const config::Endpoint& endpoint : settings.listen) listen_at(endpoint, listeners);
  return listeners;
}

std::string local_address(int socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size);
  return describe(reinterpret_cast<sockaddr*>(&address), size);
}

}  // namespace skerry::server
