// The rules that no flag can keep alone.
#pragma once

#include <span>

#include "config/settings.hpp"
#include "config/sources.hpp"

namespace skerry::config {

// Fills in what one flag implies for another, and throws a ConfigError for flags that conflict.
void reconcile(Settings& settings, const Sources& sources, std::span<const char* const> environment);

}  // namespace skerry::config
