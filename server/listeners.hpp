// The sockets that the server listens on.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "config/settings.hpp"

namespace skerry::server {

// Owns a file descriptor.
class File {
 public:
  explicit File(int descriptor) : descriptor_(descriptor) {}
  File(File&& other) noexcept : descriptor_(other.release()) {}
  File& operator=(File&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~File();

  [[nodiscard]] int get() const { return descriptor_; }
  int release() { return std::exchange(descriptor_, -1); }

 private:
  int descriptor_;
};

struct Listener {
  File socket;  // Non-blocking.
  std::string address;
};

// Throws std::runtime_error with a line that names the address and the cause.
std::vector<Listener> listen_on(const config::Settings& settings);

// As HOST:PORT, with an IPv6 host in brackets.
std::string local_address(int socket);

}  // namespace skerry::server
