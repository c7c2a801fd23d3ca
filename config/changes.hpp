// How two sets of settings differ, and which differences a running server can take on.
#pragma once

#include <string>
#include <vector>

#include "config/settings.hpp"

namespace skerry::config {

// `running`, with those values of `wanted` that need no restart. Throws a ConfigError if they do not suit the rest.
Settings with_reloadable(Settings running, const Settings& wanted);

// A line for each setting that differs, such as "conn-limit from 1024 to 2048".
std::vector<std::string> describe_changes(const Settings& before, const Settings& after);

}  // namespace skerry::config
