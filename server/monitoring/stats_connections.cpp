// `stats conns`: the listening sockets and the open connections, with memcached's names for their states.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>
#include <string>

#include "server/monitoring/report.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

constexpr std::array state_names{"conn_waiting", "conn_nread", "conn_parse_cmd", "conn_mwrite", "conn_watch"};

struct OpenConnection {
  std::string peer;
  std::string local;
  Activity activity;
  storage::Time last_active;
};

// In the order of their sockets, as memcached lists them.
std::map<int, OpenConnection> open_connections(Statistics& statistics) {
  std::map<int, OpenConnection> connections;
  for (std::size_t worker = 0; worker < statistics.workers(); ++worker) {
    statistics.registry(worker).visit([&](const ConnectionRegistry::Member& member) {
      connections[member.socket] = {.peer = peer_address(member.socket),
                                    .local = local_address(member.socket),
                                    .activity = member.activity.load(std::memory_order_relaxed),
                                    .last_active = member.last_active.load(std::memory_order_relaxed)};
    });
  }
  return connections;
}

}  // namespace

void report_connections(const Report& report) {
  const auto add = [&](int socket, std::string_view what, const auto& value) {
    report.add(fmt::format("{}:{}", socket, what), value);
  };
  const auto with_scheme = [](const std::string& address) {
    return (address.starts_with("unix:") ? "" : address.starts_with('[') ? "tcp6:" : "tcp:") + address;
  };
  for (const auto& [socket, address] : report.statistics.listening) {
    add(socket, "addr", with_scheme(address));
    add(socket, "state", "conn_listening");
  }
  for (const auto& [socket, connection] : open_connections(report.statistics)) {
    const storage::Time now = report.store.now();
    add(socket, "addr", with_scheme(connection.peer));
    add(socket, "listen_addr", with_scheme(connection.local));
    add(socket, "state", state_names.at(static_cast<std::size_t>(connection.activity)));
    add(socket, "secs_since_last_cmd", now - std::min(now, connection.last_active));
  }
}

}  // namespace skerry::server
