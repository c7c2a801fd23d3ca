// The command line of skerry-structures.
#pragma once

#include "bench/structures/workload.hpp"

namespace skerry::bench::structures {

inline constexpr std::uint32_t largest_list_range = 1 << 14;

// Lists that are empty stand for the usual ones.
struct Options {
  std::string help;  // Not empty if it was asked for.
  bool list = false;
  bool steps = false;
  std::string json;
  std::vector<std::string> only;
  std::vector<Mix> mixes;
  std::vector<std::uint32_t> ranges;
  std::vector<std::size_t> threads;
  double seconds = 0.02;
  std::uint32_t rounds = 3;
  std::uint32_t seed = 1;
};

// Throws a UsageError.
Options parse_options(int argc, const char* const* argv);

}  // namespace skerry::bench::structures
