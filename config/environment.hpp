// The SKERRYD_* variables.
#pragma once

#include <span>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

// Empty if it is not set.
std::string_view read_variable(std::span<const char* const> environment, std::string_view name);

// A flag's variable is SKERRYD_ and its long name in capitals. Unknown and empty variables are passed over.
Layer read_environment(std::span<const char* const> environment);

}  // namespace skerry::config
