// A recorded sequence of keys. Each line is KEY or OP KEY [BYTES [TTL]]; what it leaves out is drawn as usual.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bench/load/options.hpp"

namespace skerry::bench {

struct Trace {
  struct Line {
    std::uint32_t key = 0;  // A place in `keys`.
    std::optional<Operation> operation;
    std::optional<std::uint32_t> size;
    std::optional<std::uint32_t> ttl;
  };

  std::vector<std::string> keys;  // Distinct, and each with the prefix.
  std::vector<Line> lines;
};

// Throws a UsageError that names the line at fault.
Trace read_trace(const std::string& path, const std::string& prefix);

}  // namespace skerry::bench
