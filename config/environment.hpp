// The SKERRYD_* variables.
#pragma once

#include <span>

#include "config/flags.hpp"

namespace skerry::config {

// A flag's variable is SKERRYD_ and its long name in capitals. Unknown and empty variables are passed over.
Layer read_environment(std::span<const char* const> environment);

}  // namespace skerry::config
