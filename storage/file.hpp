// Owners of a file descriptor, and of a name in the file system.
#pragma once

#include <unistd.h>

#include <string>
#include <utility>

namespace skerry::storage {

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

}  // namespace skerry::storage
