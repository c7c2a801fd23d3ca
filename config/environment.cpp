#include "config/environment.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "config/error.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

constexpr std::string_view variable_prefix = "SKERRYD_";
constexpr std::string_view default_prefix = "SKERRYD_DEFAULT_";

// "MEMORY_LIMIT", for "memory-limit".
std::string in_capitals(std::string_view name) {
  std::string capitals(name);
  for (char& c : capitals) {
    if (c >= 'a' && c <= 'z') c = static_cast<char>(c - 'a' + 'A');
    if (c == '-') c = '_';
  }
  return capitals;
}

// Kubernetes describes each Service to every pod, and Docker each linked container, in variables that begin with its
// name. That may be skerryd, or such as skerryd-metrics.
bool describes_a_neighbour(std::string_view name, std::string_view value) {
  const auto has = [&](std::string_view part) { return name.find(part) != std::string_view::npos; };
  if (name.ends_with("_SERVICE_HOST") || name.ends_with("_SERVICE_PORT") || has("_SERVICE_PORT_")) return true;
  if (has("_ENV_") || (name.ends_with("_NAME") && value.starts_with('/'))) return true;
  if (name.ends_with("_PORT")) {
    if (value.starts_with("tcp://") || value.starts_with("udp://") || value.starts_with("sctp://")) return true;
  }
  // Such as SKERRYD_PORT_11211_TCP_ADDR.
  const auto words = split(name, "_");
  for (std::size_t i = 0; i + 2 < words.size(); ++i) {
    const bool protocol = words[i + 2] == "TCP" || words[i + 2] == "UDP" || words[i + 2] == "SCTP";
    if (words[i] == "PORT" && is_digits(words[i + 1]) && protocol) return true;
  }
  return false;
}

const Flag& flag_of_variable(std::string_view name, std::string_view prefix) {
  const std::string_view rest = name.substr(prefix.size());
  for (const Flag& flag : flags()) {
    if (in_capitals(flag.name) == rest) return flag;
  }
  std::string written(rest);
  std::ranges::replace(written, '_', '-');
  const auto nearest = nearest_name(written, advertised_names());
  throw ConfigError(
      fmt::format("unknown variable {}{}", quote(name),
                  nearest.empty() ? "" : fmt::format("; did you mean {}{}?", prefix, in_capitals(nearest))));
}

// Without one of these, the server loses items or is more open than was meant.
constexpr std::array<std::string_view, 9> safeguards{
    "snapshot",    "data-dir", "namespace",       "disable-evictions", "disable-flush-all",
    "unix-socket", "user",     "disable-dumping", "disable-watch"};

ConfigError empty_variable(std::string_view name) {
  return ConfigError{fmt::format("{} is empty: give it a value, or unset it", name)};
}

}  // namespace

std::string_view read_variable(std::span<const char* const> environment, std::string_view name) {
  for (const std::string_view entry : environment) {
    if (entry.starts_with(name) && entry.substr(name.size()).starts_with('='))
      return trim(entry.substr(name.size() + 1));
  }
  return {};
}

Variables read_environment(std::span<const char* const> environment) {
  Variables variables;
  for (const std::string_view entry : environment) {
    const auto name = entry.substr(0, entry.find('='));
    const auto value = trim(entry.substr(std::min(name.size() + 1, entry.size())));
    if (!name.starts_with(variable_prefix) || describes_a_neighbour(name, value)) continue;
    const bool is_default = name.starts_with(default_prefix);
    const Flag& flag = flag_of_variable(name, is_default ? default_prefix : variable_prefix);
    if (value.empty() && flag.protects) throw empty_variable(name);
    // A container cannot unset its image's variable, so this is how it does without the image's folder.
    if (value.empty() && is_default && flag.name == "data-dir") continue;
    Layer& of_its_kind = is_default ? variables.defaults : variables.given;
    Layer& layer = value.empty() ? variables.empty : of_its_kind;
    layer.push_back({.flag = &flag, .value = std::string(value), .origin = std::string(name)});
  }
  return variables;
}

void check_empty_variables(const Variables& variables, const Sources& sources) {
  const std::size_t defaults = sources.layers.size() - 1;
  for (const Assignment& empty : variables.empty) {
    const std::size_t rank = sources.rank(empty.flag->name);
    // With no address the server listens on loopback, but an image's default is every address.
    if (empty.flag->name == "listen" && rank == defaults) throw empty_variable(empty.origin);
    // Namespaces add up, so those of another source do not stand in for the missing ones.
    const bool is_given_elsewhere = rank <= defaults && empty.flag->mentions != Mentions::merge;
    if (!is_given_elsewhere && std::ranges::count(safeguards, empty.flag->name) > 0) throw empty_variable(empty.origin);
  }
}

}  // namespace skerry::config
