// What each flag does to the Settings. Any of these may throw a ConfigError.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <string>
#include <string_view>

#include "config/settings.hpp"
#include "config/values.hpp"

namespace skerry::config {

// In the order of Protocols.
inline constexpr std::array<std::string_view, 3> protocol_names{"auto", "ascii", "binary"};

void set_port(Settings& settings, std::string_view value);
void add_addresses(Settings& settings, std::string_view value);
void set_unix_socket(Settings& settings, std::string_view value);
void set_unix_mode(Settings& settings, std::string_view value);
void set_protocols(Settings& settings, std::string_view value);
void set_prefix_delimiter(Settings& settings, std::string_view value);
void set_metrics(Settings& settings, std::string_view value);
void enable_tls(Settings& settings, std::string_view value);
void set_memory(Settings& settings, std::string_view value);
void set_max_item_size(Settings& settings, std::string_view value);
void disable_evictions(Settings& settings, std::string_view value);
void disable_cas(Settings& settings, std::string_view value);
void set_index(Settings& settings, std::string_view value);
void add_namespaces(Settings& settings, std::string_view value);
void set_pinning(Settings& settings, std::string_view value);
void set_user(Settings& settings, std::string_view value);
void raise_verbosity(Settings& settings, std::string_view value);
void refuse_udp(Settings& settings, std::string_view value);
void refuse_memory_file(Settings& settings, std::string_view value);

// Adds such as "-f" to Settings::without_effect, once.
void note_without_effect(Settings& settings, const std::string& what);

template <bool Settings::* field, bool when_on = true>
void set_switch(Settings& settings, std::string_view value) {
  settings.*field = parse_switch(value) == when_on;
}

template <std::string Settings::* field>
void set_path(Settings& settings, std::string_view value) {
  settings.*field = parse_path(value);
}

template <auto field, std::size_t min, std::size_t max = std::numeric_limits<int>::max()>
void set_count(Settings& settings, std::string_view value) {
  settings.*field = static_cast<unsigned>(parse_computed_count(value, {.min = min, .max = max}));
}

// For a flag that load() or reconcile() acts on.
template <auto parse>
void check_only(Settings& /*settings*/, std::string_view value) {
  parse(value);
}

template <char letter>
void pass_over(Settings& settings, std::string_view value) {
  parse_text(value, "a value");
  note_without_effect(settings, {'-', letter});
}

}  // namespace skerry::config
