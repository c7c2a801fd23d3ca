// How a flag is bound to the Settings, in both directions: a value that a user typed goes in, and TOML comes out.
//
// Most flags fill one field. Such a binding is named by a parser and the path of members that leads to the field:
//
//   .binding = field<parse_path, &Settings::pid_file>
//   .binding = formatted_field<parse_memory, format_size, &Settings::store, &storage::Options::memory>
#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "config/settings.hpp"
#include "config/values.hpp"

namespace skerry::config {

// What --check-config prints for one flag. A part that is empty is left out.
struct Printed {
  std::string value = {};  // In TOML.
  std::string comment = {};
};

struct Binding {
  void (*apply)(Settings&, std::string_view value);  // Called once for each mention. May throw a ConfigError.
  Printed (*print)(const Settings&);                 // What it gives must read back to the same settings.
};

// Empty for empty text, which stands for a setting that is not set.
std::string toml_string(std::string_view text);

// A switch, a number or text, after `format` has been applied to it. An enumerator is written as its number.
template <auto format, class Value>
std::string to_toml(const Value& value) {
  const auto& formatted = format(value);
  using Formatted = std::remove_cvref_t<decltype(formatted)>;
  if constexpr (std::is_same_v<Formatted, bool>) {
    return formatted ? "true" : "false";
  } else if constexpr (std::is_enum_v<Formatted>) {
    return std::to_string(static_cast<unsigned>(formatted));
  } else if constexpr (std::is_integral_v<Formatted>) {
    return std::to_string(formatted);
  } else {
    return toml_string(formatted);
  }
}

template <auto format, class Value>
std::string to_toml(const std::optional<Value>& value) {
  return value ? to_toml<format>(*value) : "";
}

template <auto format, class Value>
std::string to_toml(const std::vector<Value>& values) {
  if (values.empty()) return {};
  std::string list = "[\n";
  for (const Value& value : values) list.append("  ").append(to_toml<format>(value)).append(",\n");
  return list + ']';
}

template <auto parse, auto... path>
void set_field(Settings& settings, std::string_view value) {
  (settings.*....*path) = parse(value);  // The fold follows the path, as in settings.*first.*second.
}

template <auto format, auto... path>
Printed print_field(const Settings& settings) {
  return {.value = to_toml<format>((settings.*....*path))};
}

// The `format` of a field that is printed as it is held.
inline constexpr std::identity unformatted{};

template <auto parse, auto format, auto... path>
inline constexpr Binding formatted_field{.apply = set_field<parse, path...>, .print = print_field<format, path...>};

template <auto parse, auto... path>
inline constexpr Binding field = formatted_field<parse, unformatted, path...>;

// For a switch such as --disable-cas, whose field says that the thing is on.
inline bool parse_negated_switch(std::string_view text) { return !parse_switch(text); }
template <auto... path>
inline constexpr Binding negated_switch = formatted_field<parse_negated_switch, std::logical_not<bool>{}, path...>;

// A parser for `field`. Both ends are allowed.
template <std::size_t min, std::size_t max = std::numeric_limits<int>::max()>
unsigned count_from(std::string_view text) {
  return static_cast<unsigned>(parse_computed_count(text, {.min = min, .max = max}));
}

// For a flag that load() or reconcile() acts on.
template <auto parse>
void check_only(Settings& /*settings*/, std::string_view value) {
  parse(value);
}

// For a flag that leaves no setting of its own.
inline Printed print_nothing(const Settings& /*settings*/) { return {}; }

}  // namespace skerry::config
