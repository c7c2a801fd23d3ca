// Flags in a file that was written for a shell. Each of these may throw a ConfigError.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/sources.hpp"

namespace skerry::config {

// Quotes, backslashes and comments work as in a shell, but nothing is expanded. Empty words are left out.
std::vector<std::string> words_of(std::string_view line);

// As read_command_line(), but without the flags that print and exit.
Layer read_flags(std::span<const std::string> words);

}  // namespace skerry::config
