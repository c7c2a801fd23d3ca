// Plots `stats sizing`: the hit ratio that the traffic would get with less or more memory.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "client/cli/top/layout.hpp"
#include "client/cli/top/poller.hpp"

namespace skerry::cli {

// One for `default` and one for each evictable quota, with the most reads first. There is always at least one.
std::vector<Panel> sizing_panels(std::span<const NodeState> nodes, std::size_t width);

}  // namespace skerry::cli
