// Saves a Store that no thread is using, as fast as that can be done: with a thread for each of its Accessors.
//
// It reads the segments and not the indexes, from the oldest to the newest. So the items come back in about the order
// in which they would have been evicted, and one that was just written is not the first to go.
#pragma once

#include <cstdint>

#include "storage/store.hpp"

namespace skerry::storage::snapshot {

// Writes a whole, closed snapshot to an empty file, and does not sync it. Throws std::runtime_error.
void save_paused(Store& store, int file, std::uint64_t cas_ceiling);

}  // namespace skerry::storage::snapshot
