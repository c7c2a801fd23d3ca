// The standard descriptors, the log file, the pid file and going into the background. Each call may throw
// std::runtime_error with a line for the user.
#pragma once

#include "base/file.hpp"
#include "config/settings.hpp"
#include "server/os/log.hpp"

namespace skerry::server {

// Opens /dev/null as any of standard input, output and error that is closed. Otherwise the next file or socket would
// take its number, and be logged to, or be replaced by -d. Call it before anything is opened.
void open_standard_descriptors();

class Daemon {
 public:
  // Opens the log file, which may be one that only root can write. After a restart in place the process is root no
  // more, and is in the background already if it should be.
  Daemon(const config::Settings& settings, Log& log, bool follows_restart);
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  // If the start has failed, it puts standard error back, so that whoever started the server sees the reason.
  ~Daemon();

  // Goes into the background if -d says so, and then starts the log. There must be no other thread yet. With -d the
  // parent waits, and exits as the child does if the start fails.
  void settle();
  // Writes the pid file, and lets the parent exit with success.
  void report_ready();
  void reopen_log() { log_.reopen_file(); }

 private:
  void go_into_background();

  const config::Settings& settings_;
  Log& log_;
  const bool follows_restart_;
  File first_stderr_;  // These two are open from settle() to report_ready().
  File parent_;
  OwnedPath pid_file_;
};

}  // namespace skerry::server
