// `stats conns`: the listening sockets and the open connections, with memcached's names for their states.

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "server/monitoring/report.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {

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
  for (std::size_t worker = 0; worker < report.statistics.workers(); ++worker) {
    report.statistics.registry(worker).visit([&](const ConnectionRegistry::Member& member) {
      const auto activity = static_cast<std::size_t>(member.activity.load(std::memory_order_relaxed));
      const storage::Time now = report.store.now();
      add(member.socket, "addr", with_scheme(peer_address(member.socket)));
      add(member.socket, "listen_addr", with_scheme(local_address(member.socket)));
      add(member.socket, "state",
          std::array{"conn_waiting", "conn_nread", "conn_parse_cmd", "conn_mwrite"}.at(activity));
      add(member.socket, "secs_since_last_cmd",
          now - std::min(now, member.last_active.load(std::memory_order_relaxed)));
    });
  }
}

}  // namespace skerry::server
