// The one table of flags. The command line, the variables and the help are all made from it.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.hpp"

namespace skerry::config {

struct Flag {
  std::string_view letter = {};      // The short form, if there is one.
  std::string_view name;             // The long form, without its dashes.
  std::string_view value_name = {};  // For the help. Empty for a switch, whose value is "true" unless one is given.
  std::string_view help;
  void (*apply)(Settings&, std::string_view value);  // Called once for each mention. May throw a Mistake.
};

// In the order in which they are applied, so a flag may read what an earlier one has set.
std::span<const Flag> flags();

// One mention of a flag.
struct Assignment {
  const Flag* flag;
  std::string value;
  std::string origin;  // Where the user wrote it, to open a message: "-m/--memory-limit" or "SKERRYD_MEMORY_LIMIT".
};

// All that one source says, such as the command line. Mentions of one flag keep their order.
using Layer = std::vector<Assignment>;

}  // namespace skerry::config
