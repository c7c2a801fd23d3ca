// Writes a report to the file that a flag names.
#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <fstream>
#include <string>
#include <system_error>

#include "bench/load/usage_error.hpp"

namespace skerry::bench {

// With no text, this only tries the file, and spares what it holds.
inline void save(const std::string& path, const std::string& text) {
  if (path.empty()) return;
  std::ofstream file(path, text.empty() ? std::ios::app : std::ios::trunc);
  if (!(file << text << std::flush)) {
    throw UsageError(fmt::format("cannot write {}: {}", path, std::generic_category().message(errno)));
  }
}

}  // namespace skerry::bench
