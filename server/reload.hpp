// What SIGHUP does: it reopens the log, and reads the passwords, the certificates and the settings again. Each of
// those three takes effect whether or not the others do.
//
// Threads: the main thread's.
#pragma once

#include <cstddef>
#include <utility>

#include "server/os/daemon.hpp"
#include "server/server.hpp"
#include "server/settings_reader.hpp"

namespace skerry::server {

class Reloader {
 public:
  // `own_descriptors` is how many open files the server needs beside its connections.
  Reloader(Server& server, Daemon& daemon, SettingsReader reader, std::size_t own_descriptors)
      : server_(server), daemon_(daemon), reader_(std::move(reader)), own_descriptors_(own_descriptors) {}

  void reload();
  // Those that the server started with, and any later changes to them that have been applied. What a command such as
  // cache_memlimit has changed is not in them.
  [[nodiscard]] config::Settings settings_in_force() const { return in_force_; }

 private:
  bool reload_settings();
  void apply(config::Settings next);
  void follow_up(const config::Settings& before) const;

  Server& server_;
  Daemon& daemon_;
  SettingsReader reader_;
  std::size_t own_descriptors_;
  config::Settings in_force_ = server_.settings();
};

}  // namespace skerry::server
