// A file that lies in memory, for passing bytes between programs. Each call may throw std::system_error.
#pragma once

#include <string>
#include <string_view>

#include "base/file.hpp"

namespace skerry::server {

File make_memory_file(const char* name);
void write_whole(int file, std::string_view bytes);
std::string read_whole(int file);

}  // namespace skerry::server
