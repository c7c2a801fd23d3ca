// What the server asks of the operating system as a process. Each throws std::runtime_error with a line for the user.
#pragma once

#include <cstddef>
#include <string>

namespace skerry::server {

// Raises the limit on open files to this, as far as it may. It warns if that falls short.
void allow_descriptors(std::size_t count);

// Gives up root for good. Does nothing unless the process is root and a name is given.
void become_user(const std::string& name);

}  // namespace skerry::server
