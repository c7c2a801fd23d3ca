#include "config/environment.hpp"

#include <string>
#include <string_view>

#include "config/values.hpp"

namespace skerry::config {
namespace {

std::string variable_for(const Flag& flag) {
  std::string variable = "SKERRYD_";
  for (const char c : flag.name) variable += c == '-' ? '_' : static_cast<char>(c - 'a' + 'A');
  return variable;
}

// Beside a Service named skerryd, Kubernetes sets SKERRYD_PORT=tcp://ADDRESS:PORT in every pod.
bool is_from_kubernetes(std::string_view value) { return value.starts_with("tcp://") || value.starts_with("udp://"); }

}  // namespace

std::string_view read_variable(std::span<const char* const> environment, std::string_view name) {
  for (const std::string_view entry : environment) {
    if (entry.starts_with(name) && entry.substr(name.size()).starts_with('='))
      return trim(entry.substr(name.size() + 1));
  }
  return {};
}

Layer read_environment(std::span<const char* const> environment) {
  Layer layer;
  for (const auto& flag : flags()) {
    const auto variable = variable_for(flag);
    const auto value = read_variable(environment, variable);
    if (value.empty() || is_from_kubernetes(value)) continue;
    layer.push_back({.flag = &flag, .value = std::string(value), .origin = variable});
  }
  return layer;
}

}  // namespace skerry::config
