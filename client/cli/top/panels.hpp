// The summary and the tables of `top`, as safe text.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "client/cli/top/figures.hpp"
#include "client/cli/top/key_sampler.hpp"
#include "client/cli/top/layout.hpp"

namespace skerry::cli {

std::vector<std::string> summary_of(const Figures& all);
// Empty for one node.
Panel nodes_panel(const Figures& all);
Panel namespaces_panel(const Figures& all);
// The hit ratio and what makes items go, now and on average, so that a change shows even if it came before `top`.
Panel misses_panel(const Figures& all);
// These two shorten keys to fit the width.
Panel hot_keys_panel(const Figures& all, std::size_t width);
Panel prefixes_panel(const KeySample& sample, std::size_t width);

}  // namespace skerry::cli
