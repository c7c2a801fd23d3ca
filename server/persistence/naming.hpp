// The storage layer's errors leave out the file's name. This adds it.
#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <string>
#include <string_view>

#include "config/error.hpp"

namespace skerry::server {

// Runs `work`, and starts the message of any error with the subject and its path.
template <class Work>
auto naming(std::string_view subject, const std::string& path, Work work) {
  try {
    return work();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{} {}: {}", subject, config::quote(path), error.what()));
  }
}

}  // namespace skerry::server
