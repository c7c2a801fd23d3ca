#include "server/net/probe.hpp"

#include <netdb.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstdio>
#include <cstdlib>
#include <memory>
#include <sstream>
#include <system_error>

#include "base/host_port.hpp"
#include "config/error.hpp"
#include "config/file.hpp"

namespace skerry::server {
namespace {

constexpr timeval probe_patience{.tv_sec = 5, .tv_usec = 0};

// Each of these returns 0 or an errno.

int knock(const sockaddr* address, socklen_t size) {
  const File socket(::socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) return errno;
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
    setsockopt(socket.get(), SOL_SOCKET, option, &probe_patience, sizeof probe_patience);
  }
  // A TLS alert or the refusal of one connection too many is as good a sign of life as the end of the stream.
  char byte = 0;
  const bool responded = connect(socket.get(), address, size) == 0 && shutdown(socket.get(), SHUT_WR) == 0 &&
                         recv(socket.get(), &byte, 1, 0) >= 0;
  if (responded) return 0;
  return errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno;
}

int knock_on_unix(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.size() >= sizeof address.sun_path) return ENAMETOOLONG;
  path.copy(static_cast<char*>(address.sun_path), path.size());
  return knock(reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

// Linux takes a connection to 0.0.0.0 or [::] to be for loopback.
int knock_on_tcp(const std::string& address) {
  const auto [host, port] = split_host_port(address);
  if (!port) return EINVAL;
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  addrinfo* found = nullptr;
  if (getaddrinfo(std::string(host).c_str(), std::string(*port).c_str(), &hints, &found) != 0) return EINVAL;
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  return knock(found->ai_addr, found->ai_addrlen);
}

}  // namespace

// By way of a new file, so that it appears whole and no link in a shared folder is followed.
OwnedPath write_address_file(const std::string& path, std::span<const Listener> listeners) {
  if (path.empty()) return OwnedPath();
  std::string lines;
  for (const Listener& listener : listeners) lines.append(listener.address).push_back('\n');
  std::string draft = path + ".XXXXXX";
  const File file(mkstemp(draft.data()));
  if (file.get() >= 0 && write(file.get(), lines.data(), lines.size()) == std::ssize(lines) &&
      std::rename(draft.c_str(), path.c_str()) == 0) {
    return OwnedPath(path);
  }
  const std::string cause = std::generic_category().message(errno);
  if (file.get() >= 0) unlink(draft.c_str());
  spdlog::warn("cannot write the address file {}: {}", config::quote(path), cause);
  return OwnedPath();
}

std::optional<std::string> probe(const std::string& address_file) {
  std::istringstream lines;
  try {
    lines.str(config::read_start(address_file, config::max_file_size));
  } catch (const config::ConfigError& error) {
    return fmt::format("no server is ready: {}", error.what());
  }
  constexpr std::string_view unix_prefix = "unix:";
  std::string fault = config::quote(address_file) + " lists no address";
  // Any will do: a container without IPv6 can listen on [::], but not reach it.
  for (std::string address; std::getline(lines, address);) {
    const int error =
        address.starts_with(unix_prefix) ? knock_on_unix(address.substr(unix_prefix.size())) : knock_on_tcp(address);
    if (error == 0) return std::nullopt;
    fault = fmt::format("no response from {}: {}", config::quote(address), std::generic_category().message(error));
    if (error == ETIMEDOUT) break;
  }
  return fault;
}

}  // namespace skerry::server
