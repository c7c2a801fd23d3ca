#include "config/binding.hpp"

namespace skerry::config {

// No setting holds a control code, so quotes and backslashes are all that TOML needs escaped.
std::string toml_string(std::string_view text) {
  if (text.empty()) return {};
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += c;
  }
  return result + '"';
}

}  // namespace skerry::config
