// Streams in which each step writes a new key, and plans all that will become of it. They may have short TTLs.
#pragma once

#include <memory>

#include "bench/mixed/stream.hpp"

namespace skerry::bench::mixed {

// Each draws its settings from `random`.
std::unique_ptr<Stream> read_later(Random& random, const Keyspace& keys);
std::unique_ptr<Stream> sessions(Random& random, const Keyspace& keys);
std::unique_ptr<Stream> lists(Random& random, const Keyspace& keys);
std::unique_ptr<Stream> locks(Random& random, const Keyspace& keys);
std::unique_ptr<Stream> unread(Random& random);

}  // namespace skerry::bench::mixed
