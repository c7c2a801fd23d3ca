#include "server/net/listeners.hpp"

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <memory>
#include <span>
#include <stdexcept>
#include <system_error>

#include "base/host_port.hpp"
#include "config/error.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

void enable(const File& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

// Accepted sockets inherit the options.
std::error_code listen_at(const addrinfo& address, int backlog, std::vector<Listener>& listeners) {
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

void listen_at(const config::Endpoint& endpoint, int backlog, bool dry_run, std::vector<Listener>& listeners) {
  const std::string port = std::to_string(endpoint.port);
  addrinfo hints{};
  hints.ai_flags = AI_PASSIVE | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(endpoint.host.empty() ? nullptr : endpoint.host.c_str(), port.c_str(), &hints, &found)) {
    throw std::runtime_error(
        fmt::format("cannot listen on {}: {}", join_host_port(endpoint.host, port), gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  if (dry_run) return;

  const std::size_t before = listeners.size();
  for (const addrinfo* address = found; address != nullptr; address = address->ai_next) {
    const std::string name = describe_address(address->ai_addr, address->ai_addrlen);
    if (std::ranges::count(listeners, name, &Listener::address) != 0) continue;
    const std::error_code error = listen_at(*address, backlog, listeners);
    // A name may stand for an IPv6 address too, on a machine that has none.
    const bool lacking = error == std::errc::address_family_not_supported || error == std::errc::address_not_available;
    const bool others_may_do = listeners.size() > before || address->ai_next != nullptr;
    if (error && !(lacking && others_may_do)) throw std::system_error(error, "cannot listen on " + name);
  }
}

// One that a dead server left behind. Anything else in the way makes the bind fail.
void remove_stale_socket(const sockaddr_un& address) {
  const char* path = static_cast<const char*>(address.sun_path);
  struct stat status{};
  if (lstat(path, &status) != 0 || !S_ISSOCK(status.st_mode)) return;
  const File probe(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const bool refused =
      probe.get() >= 0 && connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0;
  if (refused && errno == ECONNREFUSED) unlink(path);
}

}  // namespace

std::vector<Listener> listen_on_tcp(const config::Settings& settings) {
  std::vector<Listener> listeners;
  for (const config::Endpoint& endpoint : settings.listen) {
    const std::size_t before = listeners.size();
    listen_at(endpoint, static_cast<int>(settings.backlog), settings.dry_run, listeners);
    if (!settings.tls.enabled) continue;
    for (Listener& listener : std::span(listeners).subspan(before)) listener.security = endpoint.security;
  }
  return listeners;
}

std::vector<Listener> listen_for_metrics(const config::Settings& settings) {
  std::vector<Listener> listeners;
  try {
    if (settings.metrics) listen_at(*settings.metrics, SOMAXCONN, settings.dry_run, listeners);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("--metrics: {}", error.what()));
  }
  return listeners;
}

Listener listen_on_unix(const config::Settings& settings) {
  const std::string& path = settings.unix_socket;
  const auto failure = [&](int error) {
    return std::system_error(error, std::generic_category(), "cannot listen on " + config::quote(path));
  };
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.size() >= sizeof address.sun_path) throw failure(ENAMETOOLONG);
  path.copy(static_cast<char*>(address.sun_path), path.size());
  struct stat status{};
  if (lstat(path.c_str(), &status) == 0 && !S_ISSOCK(status.st_mode)) throw failure(EEXIST);
  check_creatable(path, "cannot listen on " + config::quote(path));
  if (settings.dry_run) return {.socket = File(), .address = "unix:" + path};
  remove_stale_socket(address);

  File socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) throw failure(errno);
  // Through the mask, so that it is never more open than was asked.
  const mode_t mask = umask(~settings.unix_mode & 0777);
  const int bound = bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address);
  umask(mask);
  if (bound != 0 || listen(socket.get(), static_cast<int>(settings.backlog)) != 0) throw failure(errno);
  return {.socket = std::move(socket), .address = "unix:" + path, .file = OwnedPath(path)};
}

void check_port_file(const std::string& path) {
  const std::string failure = "cannot write the ports to " + config::quote(path);
  check_creatable(path, failure);
  if (std::filesystem::is_directory(path)) throw std::system_error(EISDIR, std::generic_category(), failure);
}

void write_port_file(const std::string& path, const std::vector<Listener>& listeners) {
  const std::string draft = path + ".lck";
  std::ofstream file(draft);
  for (const Listener& listener : listeners) {
    if (listener.file) continue;
    const auto [host, port] = split_host_port(listener.address);
    file << (is_ipv6(host) ? "TCP INET6: " : "TCP INET: ") << port.value_or("") << '\n';
  }
  if (!file.flush() || std::rename(draft.c_str(), path.c_str()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write the ports to " + config::quote(path));
  }
}

}  // namespace skerry::server
