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
  Layer empty;     // Those of either kind that have no value, and so set nothing.
};

// Throws a ConfigError for an unknown variable, and for an empty one that was to turn on logins or TLS. Passes over
// those that Kubernetes and Docker set.
Variables read_environment(std::span<const char* const> environment);

// A template leaves a variable empty when its value is missing. Throws a ConfigError if the server would then lose
// items or let more clients in, unless another source gives that setting. The defaults are to be the last of the
// sources.
void check_empty_variables(const Variables& variables, const Sources& sources);

}  // namespace skerry::config
