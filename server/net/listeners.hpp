// The sockets that the server listens on.
#pragma once

#include <string>
#include <vector>

#include "base/file.hpp"
#include "config/settings.hpp"

namespace skerry::server {

struct Listener {
  File socket;  // Non-blocking.
  std::string address;
  config::Security security = config::Security::plain;  // Plain whenever TLS is off.
  OwnedPath file = OwnedPath();                         // Of a Unix socket.
};

// Each throws std::runtime_error with a line that names the address and the cause. In a dry run they resolve
// names and look at paths, but open no socket.
std::vector<Listener> listen_on_tcp(const config::Settings& settings);
std::vector<Listener> listen_for_metrics(const config::Settings& settings);  // None without --metrics.
Listener listen_on_unix(const config::Settings& settings);

// For test harnesses that start the server on any free port. The file appears whole.
void check_port_file(const std::string& path);
void write_port_file(const std::string& path, const std::vector<Listener>& listeners);

}  // namespace skerry::server
