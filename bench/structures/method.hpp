// How a trial is measured: by the clock (timing.cpp), or in steps under the seeded scheduler (stepping.cpp).
//
// The scheduler needs every structure compiled against other atomics, so each method is linked into its own program.
#pragma once

#include "bench/structures/workload.hpp"

namespace skerry::bench::structures {

struct Trial {
  Mix mix;
  std::uint32_t range;
  std::size_t threads;
  double seconds;
  std::uint64_t seed;

  [[nodiscard]] Script script(std::size_t thread) const { return {mix, range, seed << 16 | thread}; }
};

struct Figure {
  std::string_view name;  // In JSON.
  std::string_view title;
  double unit = 1;  // Of what is printed.
};

struct Outcome {
  Tally tally;
  std::vector<double> figures;
};

struct Method {
  bool counts_steps;
  Catalogue catalogue;
  std::vector<Figure> figures;
  std::vector<std::size_t> usual_threads;
  std::vector<std::uint32_t> usual_ranges;
  std::vector<std::uint32_t> usual_list_ranges;
  Outcome (*run)(Subject& subject, const Trial& trial);
};

Method linked_method();

}  // namespace skerry::bench::structures
