// The command line, and the help that describes it.
#pragma once

#include <span>
#include <string>

#include "config/flags.hpp"

namespace skerry::config {

// Help and the version are not in flags(), as no variable may ask for them: images often set SKERRYD_VERSION.
struct CommandLine {
  Layer layer;
  bool wants_help = false;
  bool wants_version = false;
};

// Throws a Mistake for an unknown flag, a stray word or a missing value. The values are not judged here.
CommandLine read_command_line(std::span<const char* const> arguments);

std::string help();

}  // namespace skerry::config
