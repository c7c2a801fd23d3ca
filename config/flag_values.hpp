// How the flags whose values have a form of their own are read and printed. Reading may throw a ConfigError.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "config/binding.hpp"
#include "config/settings.hpp"
#include "config/values.hpp"

namespace skerry::config {

// For the flags that fill one field.
std::string parse_socket_path(std::string_view value);
std::string parse_user(std::string_view value);
std::size_t parse_memory(std::string_view value);
Protocols parse_protocols(std::string_view value);
Io parse_io(std::string_view value);
char parse_delimiter(std::string_view value);
std::string_view format_protocols(Protocols protocols);
std::string_view format_io(Io io);
std::string format_delimiter(char delimiter);
std::string format_mode(unsigned mode);
std::string_view format_index_kind(storage::IndexKind kind);
std::string parse_move_prefix(std::string_view value);

// For the flags that depend on other settings, or on earlier mentions of themselves.
void add_addresses(Settings& settings, std::string_view value);
void set_max_item_size(Settings& settings, std::string_view value);
void set_memory_file(Settings& settings, std::string_view value);
void add_namespaces(Settings& settings, std::string_view value);
void raise_verbosity(Settings& settings, std::string_view value);
Printed print_port(const Settings& settings);
Printed print_addresses(const Settings& settings);
Printed print_sasl(const Settings& settings);

// For memcached's flags that Skerry has no use for.
void refuse_udp(Settings& settings, std::string_view value);

// Adds such as "-f" to Settings::without_effect, once.
void note_without_effect(Settings& settings, const std::string& what);

template <char letter>
void pass_over(Settings& settings, std::string_view value) {
  parse_text(value, "a value");
  note_without_effect(settings, {'-', letter});
}

template <char letter>
inline constexpr Binding no_effect{.apply = pass_over<letter>, .print = print_nothing};

}  // namespace skerry::config
