#include "server/net/rings.hpp"

#include <fmt/format.h>

namespace skerry::server {

Rings::Rings(const config::Settings& settings) : of_workers(settings.store.threads) {
  if (settings.io == config::Io::epoll) return;
  try {
    for (std::unique_ptr<Ring>& ring : of_workers) ring = std::make_unique<Ring>();
    io = config::Io::io_uring;
    description = "io_uring";
  } catch (const std::system_error& error) {
    if (settings.io == config::Io::io_uring) {
      throw std::system_error(error.code(), "--io io_uring needs Linux 5.18, and a sandbox that allows io_uring");
    }
    for (std::unique_ptr<Ring>& ring : of_workers) ring.reset();
    description = fmt::format("epoll, as io_uring is not available: {}", error.code().message());
  }
}

}  // namespace skerry::server
