// How config/ reports what a user got wrong.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace skerry::config {

// One line that names the cause. load() turns it into an Exit, so none leaves config/.
class Mistake : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A user's text as a message may hold it: in quotes, cut short if long, and in printable ASCII, so that it can neither
// break the line nor steer a terminal.
std::string quote(std::string_view text);

}  // namespace skerry::config
