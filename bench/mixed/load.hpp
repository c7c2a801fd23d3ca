// A load is one to four streams and the rate of each, all drawn from a seed.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bench/mixed/stream.hpp"

namespace skerry::bench::mixed {

struct Part {
  Keyspace keys;
  std::unique_ptr<Stream> stream;
  double share = 0;  // Of the traffic.
  double rate = 0;   // Steps for each cacheful that the load writes.

  [[nodiscard]] std::string description() const;
};

struct Load {
  std::uint64_t seed = 0;
  std::vector<Part> parts;
  int cachefuls = 0;  // Its length.
  bool paced = false;
};

// `memory` is the cache's size in bytes.
Load draw_load(std::uint64_t seed, double memory);

}  // namespace skerry::bench::mixed
