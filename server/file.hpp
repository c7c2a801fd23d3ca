// The owners of descriptors and paths, under the server's own names, and what a dry run asks of a path.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <string>
#include <system_error>

#include "storage/file.hpp"

namespace skerry::server {

using storage::File;
using storage::OwnedPath;

// Stands in for creating a file. Throws std::system_error, opening with `failure`, if its folder would not allow that.
inline void check_creatable(const std::filesystem::path& path, const std::string& failure) {
  if (faccessat(AT_FDCWD, (path.parent_path() / ".").c_str(), W_OK | X_OK, AT_EACCESS) == 0) return;
  throw std::system_error(errno, std::generic_category(), failure);
}

}  // namespace skerry::server
