// What the command line, the variables and the file say, and which of them is heard.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "config/flags.hpp"

namespace skerry::config {

// One mention of a flag.
struct Assignment {
  const Flag* flag;
  std::string value;
  std::string origin;    // Where the user wrote it, to open a message: "-m/--memory-limit" or "skerry.toml:3: port".
  bool as_flag = false;  // Written as memcached takes it, and not as a variable or in TOML.
};

// All that one source says, such as the command line. Mentions of one flag keep their order.
using Layer = std::vector<Assignment>;

struct Sources {
  std::vector<Layer> layers;  // The strongest first.

  // The index of the first layer to mention the flag, or the number of layers.
  [[nodiscard]] std::size_t rank(std::string_view name) const;

  // The mention of the flag that has the last word, or null.
  [[nodiscard]] const Assignment* last(std::string_view name) const;

  // Applies every mention that is heard. Throws a ConfigError that opens with its origin.
  [[nodiscard]] Settings merge() const;
};

}  // namespace skerry::config
