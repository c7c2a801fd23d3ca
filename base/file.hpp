// Owners of a file descriptor, and of a name in the file system.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <string>
#include <system_error>
#include <utility>

namespace skerry {

class File {
 public:
  explicit File(int descriptor = -1) : descriptor_(descriptor) {}
  File(File&& other) noexcept : descriptor_(other.release()) {}
  File& operator=(File&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~File() {
    if (descriptor_ >= 0) close(descriptor_);
  }

  [[nodiscard]] int get() const { return descriptor_; }
  int release() { return std::exchange(descriptor_, -1); }

 private:
  int descriptor_;
};

// Removes the name when it goes.
class OwnedPath {
 public:
  explicit OwnedPath(std::string path = {}) : path_(std::move(path)) {}
  OwnedPath(OwnedPath&& other) noexcept : path_(std::exchange(other.path_, {})) {}
  OwnedPath& operator=(OwnedPath&& other) noexcept {
    path_.swap(other.path_);
    return *this;
  }
  ~OwnedPath() {
    if (!path_.empty()) unlink(path_.c_str());
  }

  explicit operator bool() const { return !path_.empty(); }
  void release() { path_.clear(); }

 private:
  std::string path_;
};

// Stands in for creating a file. Throws std::system_error, opening with `failure`, if its folder would not allow that.
inline void check_creatable(const std::filesystem::path& path, const std::string& failure) {
  if (faccessat(AT_FDCWD, (path.parent_path() / ".").c_str(), W_OK | X_OK, AT_EACCESS) == 0) return;
  throw std::system_error(errno, std::generic_category(), failure);
}

}  // namespace skerry
