// Plays a load against a server.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <vector>

#include "bench/mixed/connection.hpp"
#include "bench/mixed/load.hpp"

namespace skerry::bench::mixed {

// A paced load fell so far behind that items may have expired before they were read.
struct Late : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Of one part of a load.
struct Outcome {
  Counts warm_up;
  Counts measured;
};

// The server listens on 127.0.0.1, and must be empty. A load with no pace of its own is spread over `least_seconds`.
std::vector<Outcome> play(const Load& load, std::uint16_t port, double least_seconds);

}  // namespace skerry::bench::mixed
