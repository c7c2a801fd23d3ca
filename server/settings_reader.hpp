// Reads the settings again, with a time limit: the thread that asks also accepts connections, so it must not hang on a
// file system that does not answer.
//
// Threads: the main thread's. Each read has a thread of its own, and there is at most one at a time.
#pragma once

#include <future>
#include <span>

#include "config/settings.hpp"

namespace skerry::server {

class SettingsReader {
 public:
  // Both must last as long as the process.
  SettingsReader(std::span<const char* const> arguments, std::span<const char* const> environment)
      : arguments_(arguments), environment_(environment) {}

  // Throws if the settings are wrong, or cannot be read in time.
  config::Settings read();

 private:
  std::span<const char* const> arguments_;
  std::span<const char* const> environment_;
  std::future<config::Settings> result_;  // Stays valid if the read was given up.
};

}  // namespace skerry::server
