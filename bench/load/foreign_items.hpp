// Keeps a run from overwriting, deleting or claiming items that skerry-bench did not store.
#pragma once

#include "bench/load/options.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

// Throws a UsageError if such an item has a key that the run may change, and a Failure if a server cannot be asked.
void check_for_foreign_items(const Options& options, const Workload& workload);

}  // namespace skerry::bench
