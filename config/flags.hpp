// The one table of flags. The command line, the variables, the file's keys, the help and the report of --check-config
// are all made from it. So a new flag is a field in the Settings and a row in flags.cpp.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "config/binding.hpp"

namespace skerry::config {

// What several mentions of one flag come to.
enum class Mentions : std::uint8_t {
  last_wins,
  add_up,  // Within the strongest source that has any, so lists replace and never mix.
  merge,   // Across all sources, the strongest last.
};

struct Flag {
  std::string_view heading = {};     // If it is the first of a section in the report, the title of that section.
  std::string_view letter = {};      // The short form, which memcached's flags have and Skerry's own do not.
  std::string_view name;             // The long form, without its dashes.
  std::string_view value_name = {};  // For the help. Empty for a switch, whose value is "true" unless one is given.
  std::string_view help = {};        // Empty for a flag that does nothing here, which is then never advertised.
  Mentions mentions = Mentions::last_wins;
  bool protects = false;  // It turns on logins or TLS, so an empty value is never passed over.
  Binding binding;
};

// In the order in which they are applied, so a flag may read what an earlier one has set.
std::span<const Flag> flags();

// Null if there is none.
const Flag* flag_named(std::string_view name);

// The long forms that the help lists.
std::vector<std::string_view> advertised_names();

}  // namespace skerry::config
