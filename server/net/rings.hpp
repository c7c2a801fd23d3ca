// Decides at the start whether the workers use io_uring.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "server/net/ring.hpp"

namespace skerry::server {

struct Rings {
  // Throws std::system_error only if the settings insist on io_uring.
  explicit Rings(const config::Settings& settings);

  config::Io io = config::Io::epoll;              // Never `automatic`.
  std::string description = "epoll";              // For the log.
  std::vector<std::unique_ptr<Ring>> of_workers;  // All are null with epoll.
};

}  // namespace skerry::server
