// The results of skerry-structures, for a terminal and as JSON.
#pragma once

#include "bench/structures/race.hpp"

namespace skerry::bench::structures {

std::string list_of(const Catalogue& contenders);
// One for each figure.
std::string tables_of(const Race& race, const Method& method);
std::string json_of(std::span<const Race> races, const Options& options, const Method& method);

}  // namespace skerry::bench::structures
