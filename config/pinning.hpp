// The value of --pin.
#pragma once

#include <string>
#include <string_view>

#include "config/settings.hpp"

namespace skerry::config {

// The most that Linux can be built for.
constexpr unsigned max_cpus = 8192;

// auto, on, off, or a list of CPUs such as 0,2,4-7. Whether the machine has them is for the server to find out.
Pinning parse_pinning(std::string_view text);

std::string format_pinning(const Pinning& pinning);

}  // namespace skerry::config
