// The SKERRYD_* variables.
#pragma once

#include <span>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

// Empty if it is not set.
std::string_view read_variable(std::span<const char* const> environment, std::string_view name);

struct Variables {
  Layer given;     // SKERRYD_ and a flag's long name in capitals.
  Layer defaults;  // SKERRYD_DEFAULT_ and the same. An image sets these, as they are weaker than the file.
};

// Throws a ConfigError for an unknown variable, and for an empty one that was to turn on logins or TLS. Passes over
// other empty ones, and those that Kubernetes and Docker set.
Variables read_environment(std::span<const char* const> environment);

}  // namespace skerry::config
