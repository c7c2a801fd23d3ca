// The options of memcached's -o.
#pragma once

#include <span>
#include <string_view>

#include "config/settings.hpp"

namespace skerry::config {

// An option that has an effect.
struct Option {
  std::string_view name;
  std::string_view value_name = {};  // For the help. Empty for a switch.
  std::string_view help;
  void (*apply)(Settings&, std::string_view value);
};

std::span<const Option> options();

// `list` is NAME or NAME=VALUE, with commas between. Throws a ConfigError for an unknown option, and for one that
// promises what Skerry lacks. -Z must have been applied.
void apply_options(Settings& settings, std::string_view list);

}  // namespace skerry::config
