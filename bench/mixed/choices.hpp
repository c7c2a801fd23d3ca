// The ways in which a load's settings are drawn from its seed.
#pragma once

#include <cmath>
#include <initializer_list>

#include "bench/load/distributions.hpp"

namespace skerry::bench::mixed {

inline bool chance(Random& random, double probability) { return random.fraction() < probability; }

// For a setting that spans orders of magnitude, each of which is then as likely as the next.
inline double log_uniform(Random& random, double least, double most) {
  return least * std::pow(most / least, random.fraction());
}

template <class T>
T one_of(Random& random, std::initializer_list<T> options) {
  return options.begin()[random.below(options.size())];
}

}  // namespace skerry::bench::mixed
