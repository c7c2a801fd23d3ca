// Deletes the keys that a run has stored.
#pragma once

#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

// Returns a message for each node that may still have some. Such a node does not hold up the others.
std::vector<std::string> clean_up(const Options& options, const Workload& workload, const Server& server);

}  // namespace skerry::bench
