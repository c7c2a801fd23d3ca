// The options of memcached's -o. As with flags, a new one is a field in the Settings and a row in extended.cpp.
#pragma once

#include <span>
#include <string_view>

#include "config/binding.hpp"

namespace skerry::config {

// An option that has an effect.
struct Option {
  std::string_view name;
  std::string_view value_name = {};  // For the help. Empty for a switch.
  std::string_view help;
  Binding binding;
};

std::span<const Option> options();

// Whether the option is one of TLS, while TLS is off.
bool lacks_tls(std::string_view name, const Settings& settings);

// `list` is NAME or NAME=VALUE, with commas between. Throws a ConfigError for an unknown option, and for one that
// promises what Skerry lacks. -Z must have been applied.
void apply_options(Settings& settings, std::string_view list);

}  // namespace skerry::config
