// The text of --check-config.
#pragma once

#include <string>

#include "config/settings.hpp"

namespace skerry::config {

// TOML that reads back to the same settings, but for those without effect, which a comment lists. It holds no secret,
// as Settings has only the paths of the files that do.
std::string report(const Settings& settings);

}  // namespace skerry::config
