// What the server asks of the operating system as a process. Each may throw std::runtime_error with a line for the
// user.
#pragma once

#include <cstddef>
#include <string>

#include "config/settings.hpp"

namespace skerry::server {

// Raises the limits on open files, core files and locked memory as the settings need, while it still may.
// Returns how many of those files it may open.
std::size_t raise_limits(const config::Settings& settings, std::size_t descriptors);

// The same for open files alone.
std::size_t raise_open_files(std::size_t descriptors);

// Gives up root for good. Does nothing unless the process is root and a name is given.
void become_user(const std::string& name);

void lock_memory();
std::size_t physical_memory();
std::string host_name();

}  // namespace skerry::server
