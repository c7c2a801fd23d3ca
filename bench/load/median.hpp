// What the benchmarks report of several rounds.
#pragma once

#include <algorithm>
#include <vector>

namespace skerry::bench {

// Of at least one figure.
inline double median_of(std::vector<double> figures) {
  std::ranges::sort(figures);
  return (figures[figures.size() / 2] + figures[(figures.size() - 1) / 2]) / 2;
}

}  // namespace skerry::bench
