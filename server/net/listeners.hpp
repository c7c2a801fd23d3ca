// The sockets that the server listens on.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/file.hpp"
#include "config/settings.hpp"

namespace skerry::server {

struct Listener {
  [[nodiscard]] bool is_unix() const { return address.starts_with("unix:"); }
  // Whether a connection that has this local address could have come through it.
  [[nodiscard]] bool covers(const std::string& local_address) const;

  File socket;  // Non-blocking.
  std::string address;
  config::Security security = config::Security::plain;  // Plain whenever TLS is off.
  OwnedPath file = OwnedPath();                         // Of a Unix socket that this program is to remove.
};

// Sockets that were listening before this program began. A Listener gets a duplicate, so that they stay open whatever
// becomes of this start.
struct InheritedSockets {
  // From systemd's LISTEN_FDS, if that is meant for this process.
  static InheritedSockets from_service_manager(std::span<const char* const> environment);

  std::vector<int> for_clients = {};
  std::vector<int> for_metrics = {};
  bool replace_settings = false;  // Those for clients stand in for -l and -s. Otherwise they serve where those match.
};

// Each throws std::runtime_error with a line that names the address and the cause. In a dry run they resolve
// names and look at paths, but open no socket.
std::vector<Listener> listen_on_tcp(const config::Settings& settings, const InheritedSockets& inherited = {});
// None without --metrics.
std::vector<Listener> listen_for_metrics(const config::Settings& settings, const InheritedSockets& inherited = {});
// None without -s.
std::optional<Listener> listen_on_unix(const config::Settings& settings, const InheritedSockets& inherited = {});

// Once the start has succeeded. Closes the originals, and takes charge of the files of any Unix sockets.
void release(const InheritedSockets& inherited, std::vector<Listener>& listeners);

// For test harnesses that start the server on any free port. The file appears whole.
void check_port_file(const std::string& path);
void write_port_file(const std::string& path, const std::vector<Listener>& listeners);

}  // namespace skerry::server
