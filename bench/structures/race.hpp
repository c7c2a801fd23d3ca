// A race: one family's contenders on one range of keys, with each mix and each number of threads.
#pragma once

#include "bench/structures/method.hpp"
#include "bench/structures/options.hpp"

namespace skerry::bench::structures {

struct Cell {
  Mix mix;
  std::size_t threads;
  std::vector<Outcome> rounds;

  [[nodiscard]] double median(std::size_t figure) const;
};

struct Lane {
  const Contender* contender;
  std::vector<Cell> cells;  // By threads, and then by mix.
};

struct Race {
  Family family;
  std::uint32_t range;
  std::vector<Lane> lanes;
};

// Throws a UsageError for an unknown name.
Catalogue chosen_contenders(const Options& options, const Method& method);
std::vector<Race> plan_races(const Options& options, const Method& method, const Catalogue& contenders);
// Throws if a structure ends with other keys than its answers imply.
void run_race(Race& race, const Options& options, const Method& method);

}  // namespace skerry::bench::structures
