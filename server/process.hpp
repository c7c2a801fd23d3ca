// What the server asks of the operating system as a process. Each may throw std::runtime_error with a line for the
// user.
#pragma once

#include <cstddef>
#include <string>

#include "config/settings.hpp"
#include "server/file.hpp"

namespace skerry::server {

// Opens /dev/null as any of standard input, output and error that is closed. Otherwise the next file or socket would
// take its number, and be logged to, or be replaced by -d. Call it before anything is opened.
void open_standard_descriptors();

// Raises the limits on open files, core files and locked memory as the settings need, while it still may.
// Returns how many of those files it may open.
std::size_t raise_limits(const config::Settings& settings, std::size_t descriptors);

// Gives up root for good. Does nothing unless the process is root and a name is given.
void become_user(const std::string& name);

void lock_memory();
std::size_t physical_memory();
std::string host_name();

// The log file, the pid file and going into the background.
class Residence {
 public:
  // Opens the log file, which may be one that only root can write.
  explicit Residence(const config::Settings& settings);
  Residence(const Residence&) = delete;
  Residence& operator=(const Residence&) = delete;
  // If the start has failed, it puts standard error back, so that whoever started the server sees the reason.
  ~Residence();

  // There must be no other thread yet. With -d the parent waits, and exits as the child does if the start fails.
  void settle();
  // Writes the pid file, and lets the parent exit with success.
  void report_ready();
  // Goes on in the file that now has the log's name, if that is another one. If it throws, the old one stays in use.
  void reopen_log();

 private:
  void go_into_background();

  const config::Settings& settings_;
  File log_;
  File first_stderr_;  // These two are open from settle() to report_ready().
  File parent_;
  OwnedPath pid_file_;
};

}  // namespace skerry::server
