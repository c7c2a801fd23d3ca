// Streams that pick each key from a population, and write it when it is missing.
#pragma once

#include <memory>

#include "bench/mixed/stream.hpp"

namespace skerry::bench::mixed {

// Each draws its settings from `random`. `memory` is the cache's size in bytes.
std::unique_ptr<Stream> look_aside(Random& random, const Keyspace& keys, double memory);
std::unique_ptr<Stream> write_through(Random& random, const Keyspace& keys, double memory);
std::unique_ptr<Stream> counters(Random& random, const Keyspace& keys, double memory);
std::unique_ptr<Stream> loop(Random& random, const Keyspace& keys, double memory);
std::unique_ptr<Stream> scans(Random& random);

}  // namespace skerry::bench::mixed
