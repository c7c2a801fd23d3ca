// Where and when a run took place. The machine is skerry-bench's own, which need not be the servers'.
#pragma once

#include <cstdint>
#include <string>

namespace skerry::bench {

struct Machine {
  std::string host;
  std::string processor;  // Its model, or else its architecture.
  long cpus;
  std::uint64_t memory;  // Bytes.
  std::string system;    // The kernel and its release.
};

Machine this_machine();

// In UTC, as 2025-01-31T14:05:00Z.
std::string date_now();

}  // namespace skerry::bench
