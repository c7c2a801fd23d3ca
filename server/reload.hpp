// What SIGHUP does: it reopens the log, and reads the passwords and certificates again.
//
// Threads: the main thread's.
#pragma once

#include "server/os/daemon.hpp"
#include "server/server.hpp"

namespace skerry::server {

class Reloader {
 public:
  Reloader(Server& server, Daemon& daemon) : server_(server), daemon_(daemon) {}

  void reload();
  // Those that the server started with, and any later changes to them that have been applied. What a command such as
  // cache_memlimit has changed is not in them.
  [[nodiscard]] config::Settings settings_in_force() const { return server_.settings(); }

 private:
  Server& server_;
  Daemon& daemon_;
};

}  // namespace skerry::server
