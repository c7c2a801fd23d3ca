// Finds out whether two addresses lead to one server. If they did, rebalance would take its keys for misplaced, find
// each on its "new" node already, and delete the only copy.
#pragma once

#include <span>

#include "client/cli/link.hpp"

namespace skerry::cli {

// Throws a UsageError that names two such nodes. It stores one small item on each node for a moment, and passes over
// the nodes that fail.
void refuse_aliases(std::span<Link> links);

}  // namespace skerry::cli
