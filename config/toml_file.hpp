// The TOML form: the long flags as keys, arrays for those that add up, and tables for -o and for namespaces.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

// `lines` are trimmed.
Layer parse_toml(std::span<const std::string> lines, std::string_view file_name);

}  // namespace skerry::config
