// skerry-cli rebalance: finds the keys that are not on the node where the pool places them, and puts that right.
#pragma once

#include <vector>

#include "client/cli/commands.hpp"

namespace skerry::cli {

struct Rebalancing {
  bool dry_run = false;
  std::vector<client::Node> former_nodes;  // They have left the pool, so every key on them is misplaced.
};

Exit rebalance(const client::Client& client, const Rebalancing& rebalancing);

}  // namespace skerry::cli
