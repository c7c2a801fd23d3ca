// Numbers, sizes and lists as people write them. Each parser takes the whole text or throws a ConfigError.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::config {

// Both ends are allowed.
struct Limits {
  std::size_t min;
  std::size_t max;
};

// Whether `text` is one or more digits.
bool is_digits(std::string_view text);

std::string_view trim(std::string_view text);

std::string lower_case(std::string_view text);

// The trimmed pieces between any of `separators`, but for the empty ones.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);

std::size_t parse_count(std::string_view text, Limits limits);

// The same, for a count that a template may have worked out, such as 2.0. It is rounded down, as in memcached.
std::size_t parse_computed_count(std::string_view text, Limits limits);

// Permissions in octal, as chmod takes them or as TOML writes them: 770, 0770 or 0o770.
unsigned parse_mode(std::string_view text);

// Whether `text` is a number and a unit of size.
bool has_unit(std::string_view text);

// Bytes, from such as 512k, 64m, 64MB, 256Mi or 1.5GiB: all powers of 1024. A bare number counts `bare_unit`s.
std::size_t parse_size(std::string_view text, std::size_t bare_unit, Limits limits);

// In the largest unit that is exact, such as "64 MiB".
std::string format_size(std::size_t bytes);

// true, yes, on or 1; false, no, off or 0.
bool parse_switch(std::string_view text);

// Any text that is not empty, holds no control code and does not look like a flag. `what` is for the message.
std::string parse_text(std::string_view text, std::string_view what);

std::string parse_path(std::string_view text);

}  // namespace skerry::config
