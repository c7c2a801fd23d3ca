// The command line, as getopt_long would read it for memcached.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

// The flags that print something and end the program, the strongest first. They are not in flags(), as no variable
// or file may ask for them.
std::span<const Flag> requests();

// Stands in a Layer for a shell's redirection, which systemd passes on as arguments. memcached passes over those.
inline constexpr Flag redirection{.name = "redirection", .binding = {}};

struct CommandLine {
  Layer layer;
  std::string_view request;  // The name of one of requests(), or empty.
  std::string request_value;
};

// Throws a ConfigError for an unknown flag, a stray word or a missing value. The values are not checked here.
CommandLine read_command_line(std::span<const char* const> arguments);

// "-m", `separator`, "--memory-limit".
std::string both_forms(const Flag& flag, std::string_view separator);

}  // namespace skerry::config
