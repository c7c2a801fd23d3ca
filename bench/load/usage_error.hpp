// What the benchmarks throw for a mistake in a flag, or in a file that a flag names.
#pragma once

#include <stdexcept>

namespace skerry::bench {

struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

}  // namespace skerry::bench
