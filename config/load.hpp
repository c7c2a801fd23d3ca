// From a command line, an environment and the file that they name to Settings. Prints nothing.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "config/settings.hpp"

namespace skerry::config {

// The program should print `text` and end with `status`: 0 for what was asked for, such as help, which belongs on
// stdout, and 64 for a mistake, which is one line for stderr.
struct Exit {
  int status = 0;
  std::string text;  // With no final newline.
};

// The program should check on another server, instead of serving.
struct Probe {
  std::string address_file;
};

// `arguments` leaves out the program's name, and `environment` holds NAME=value.
// Flags beat variables, which beat the file, which beats the SKERRYD_DEFAULT_* variables.
std::variant<Settings, Exit, Probe> load(std::span<const char* const> arguments,
                                         std::span<const char* const> environment);

// For a server that is running. Throws a ConfigError, also if the file is a pipe or a device: that could block, or be
// empty the second time and so put every setting back to its default.
Settings load_again(std::span<const char* const> arguments, std::span<const char* const> environment);

// Reads what report() has written, which has the SKERRYD_* variables in it already. Throws a ConfigError.
Settings load_report(std::string_view report, std::span<const char* const> environment);

}  // namespace skerry::config
