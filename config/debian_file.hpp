// The form of Debian's memcached.conf: one flag a line, `logfile PATH`, and comments from a #.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

Layer parse_debian(std::span<const std::string> lines, std::string_view file_name);

}  // namespace skerry::config
