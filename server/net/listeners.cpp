#include "server/net/listeners.hpp"

#include <fcntl.h>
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
#include <numeric>
#include <span>
#include <stdexcept>
#include <system_error>

#include "base/host_port.hpp"
#include "config/environment.hpp"
#include "config/error.hpp"
#include "config/values.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

void enable(const File& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

// Accepted sockets inherit the options.
void set_options(const File& socket) {
  enable(socket, SOL_SOCKET, SO_KEEPALIVE);
  enable(socket, IPPROTO_TCP, TCP_NODELAY);
}

// With no backlog, it keeps the one that it has.
Listener duplicate(int original, std::optional<int> backlog) {
  File socket(fcntl(original, F_DUPFD_CLOEXEC, 0));
  if (socket.get() < 0 || fcntl(socket.get(), F_SETFL, O_NONBLOCK) != 0 ||
      (backlog && listen(socket.get(), *backlog) != 0)) {
    throw std::system_error(errno, std::generic_category(), "cannot go on listening on " + local_address(original));
  }
  set_options(socket);
  return {.socket = std::move(socket), .address = local_address(original)};
}

// Makes the TCP listeners of one kind.
class TcpListeners {
 public:
  TcpListeners(std::vector<int> inherited, int backlog) : unused_(std::move(inherited)), backlog_(backlog) {}

  std::error_code add(const addrinfo& address, const std::string& name) {
    const HostPort wanted = split_host_port(name);
    const auto inherited = std::ranges::find_if(unused_, [&](int socket) {
      const std::string has = local_address(socket);
      return has == name || (wanted.port == "0" && split_host_port(has).host == wanted.host);
    });
    if (inherited != unused_.end()) {
      all.push_back(duplicate(*inherited, backlog_));
      unused_.erase(inherited);
      return {};
    }
    const std::error_code error = open(address);
    if (error != std::errc::address_in_use) return error;
    // An inherited socket may be in the way, as 127.0.0.1 is of 0.0.0.0. It can listen again after a shutdown.
    for (const int socket : unused_) {
      if (const std::string has = local_address(socket); split_host_port(has).port == wanted.port)
        shutdown(socket, SHUT_RD);
    }
    return open(address);
  }

  std::vector<Listener> all;

 private:
  std::error_code open(const addrinfo& address) {
    File socket(::socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (socket.get() < 0) return {errno, std::generic_category()};
    enable(socket, SOL_SOCKET, SO_REUSEADDR);
    set_options(socket);
    if (address.ai_family == AF_INET6) enable(socket, IPPROTO_IPV6, IPV6_V6ONLY);
    if (bind(socket.get(), address.ai_addr, address.ai_addrlen) != 0 || listen(socket.get(), backlog_) != 0) {
      return {errno, std::generic_category()};
    }
    std::string name = local_address(socket.get());
    all.push_back({.socket = std::move(socket), .address = std::move(name)});
    return {};
  }

  std::vector<int> unused_;
  int backlog_;
};

void listen_at(const config::Endpoint& endpoint, bool dry_run, TcpListeners& tcp) {
  const std::vector<Listener>& listeners = tcp.all;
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
    const std::error_code error = tcp.add(*address, name);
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

std::vector<Listener> use_passed_sockets(const config::Settings& settings, const std::vector<int>& sockets) {
  std::vector<Listener> listeners;
  for (const int socket : sockets) {
    const auto option = [&](int name) {
      int value = 0;
      socklen_t size = sizeof value;
      return getsockopt(socket, SOL_SOCKET, name, &value, &size) == 0 ? value : 0;
    };
    if (option(SO_TYPE) != SOCK_STREAM || option(SO_ACCEPTCONN) == 0) {
      throw std::runtime_error(fmt::format(
          "LISTEN_FDS: descriptor {} is not a listening stream socket: use ListenStream= and Accept=no", socket));
    }
    Listener& listener = listeners.emplace_back(duplicate(socket, std::nullopt));
    if (settings.tls.enabled && !listener.is_unix()) listener.security = config::Security::standard;
  }
  return listeners;
}

}  // namespace

bool Listener::covers(const std::string& local_address) const {
  if (is_unix() || local_address.starts_with("unix:")) return local_address == address;
  const HostPort own = split_host_port(address);
  const HostPort other = split_host_port(local_address);
  return own.port == other.port && (own.host == other.host || own.host == (is_ipv6(other.host) ? "::" : "0.0.0.0"));
}

InheritedSockets InheritedSockets::from_service_manager(std::span<const char* const> environment) {
  constexpr int first_descriptor = 3;
  constexpr std::size_t most = 1024;
  if (config::read_variable(environment, "LISTEN_PID") != std::to_string(getpid())) return {};
  const std::string_view text = config::read_variable(environment, "LISTEN_FDS");
  const std::size_t count =
      config::with_origin("LISTEN_FDS", [&] { return config::parse_count(text, {.min = 0, .max = most}); });
  InheritedSockets passed{.for_clients = std::vector<int>(count), .replace_settings = count > 0};
  std::iota(passed.for_clients.begin(), passed.for_clients.end(), first_descriptor);
  return passed;
}

std::vector<Listener> listen_on_tcp(const config::Settings& settings, const InheritedSockets& inherited) {
  if (inherited.replace_settings) return use_passed_sockets(settings, inherited.for_clients);
  TcpListeners tcp(inherited.for_clients, static_cast<int>(settings.backlog));
  for (const config::Endpoint& endpoint : settings.listen) {
    const std::size_t before = tcp.all.size();
    listen_at(endpoint, settings.dry_run, tcp);
    if (!settings.tls.enabled) continue;
    for (Listener& listener : std::span(tcp.all).subspan(before)) listener.security = endpoint.security;
  }
  return std::move(tcp.all);
}

std::vector<Listener> listen_for_metrics(const config::Settings& settings, const InheritedSockets& inherited) {
  TcpListeners tcp(inherited.for_metrics, SOMAXCONN);
  try {
    if (settings.metrics) listen_at(*settings.metrics, settings.dry_run, tcp);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("--metrics: {}", error.what()));
  }
  return std::move(tcp.all);
}

void release(const InheritedSockets& inherited, std::vector<Listener>& listeners) {
  for (const int socket : inherited.for_metrics) close(socket);
  for (const int socket : inherited.for_clients) {
    const File original(socket);
    const std::string address = local_address(socket);
    if (inherited.replace_settings || !address.starts_with("unix:")) continue;
    OwnedPath file(address.substr(address.find(':') + 1));  // It is removed here, unless it is still in use.
    const auto user = std::ranges::find(listeners, address, &Listener::address);
    if (user != listeners.end()) user->file = std::move(file);
  }
}

std::optional<Listener> listen_on_unix(const config::Settings& settings, const InheritedSockets& inherited) {
  if (settings.unix_socket.empty() || inherited.replace_settings) return std::nullopt;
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
  if (settings.dry_run) return Listener{.socket = File(), .address = "unix:" + path};
  const auto earlier = std::ranges::find(inherited.for_clients, "unix:" + path, local_address);
  if (earlier != inherited.for_clients.end() && chmod(path.c_str(), settings.unix_mode) == 0) {
    return duplicate(*earlier, static_cast<int>(settings.backlog));
  }
  remove_stale_socket(address);

  File socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) throw failure(errno);
  // Through the mask, so that it is never more open than was asked.
  const mode_t mask = umask(~settings.unix_mode & 0777);
  const int bound = bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address);
  umask(mask);
  if (bound != 0 || listen(socket.get(), static_cast<int>(settings.backlog)) != 0) throw failure(errno);
  return Listener{.socket = std::move(socket), .address = "unix:" + path, .file = OwnedPath(path)};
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
    if (listener.is_unix()) continue;
    const auto [host, port] = split_host_port(listener.address);
    file << (is_ipv6(host) ? "TCP INET6: " : "TCP INET: ") << port.value_or("") << '\n';
  }
  if (!file.flush() || std::rename(draft.c_str(), path.c_str()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write the ports to " + config::quote(path));
  }
}

}  // namespace skerry::server
