// The file of --config: its limits, and which of the three forms it is in.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

inline constexpr std::size_t max_file_size = 256 * 1024;
inline constexpr std::size_t max_line_size = 4096;

// Up to `limit` bytes of a file, or a ConfigError that says why not.
std::string read_start(const std::string& path, std::size_t limit);

// Takes any bytes and opens no file: `name` is for messages. Throws a ConfigError that gives the name and the line.
// The values are not checked here.
Layer parse_file(std::string_view text, std::string_view name);

}  // namespace skerry::config
