// What the server asks of the operating system as a process. Each may throw std::runtime_error with a line for the
// user.
#pragma once

#include <cstddef>
#include <string>

#include "config/settings.hpp"
#include "server/file.hpp"

namespace skerry::server {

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

  // There must be no other thread yet. With -d, the parent exits once it has written the pid file.
  void settle();

 private:
  const config::Settings& settings_;
  File log_;
  OwnedPath pid_file_;
};

}  // namespace skerry::server
