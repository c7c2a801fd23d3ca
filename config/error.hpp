// How config/ reports what a user got wrong.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace skerry::config {

// One line that names the cause. load() turns it into an Exit, so none leaves config/.
class ConfigError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A user's text as a message may hold it: cut short if long, and in printable ASCII, so that it can neither break the
// line nor steer a terminal.
std::string excerpt(std::string_view text);

// The same, in quotes.
std::string quote(std::string_view text);

// Does `work`, and opens any ConfigError of its with `origin`: where the user wrote what it reads.
template <class Work>
auto with_origin(std::string_view origin, Work work) {
  try {
    return work();
  } catch (const ConfigError& error) {
    throw ConfigError(std::string(origin) + ": " + error.what());
  }
}

}  // namespace skerry::config
