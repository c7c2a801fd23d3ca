// The distribution of one stream's value sizes.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <string>

#include "bench/mixed/choices.hpp"

namespace skerry::bench::mixed {

class Sizes {
 public:
  static constexpr double smallest = 10;
  static constexpr double largest = 500'000;

  // Draws a distribution whose median lies between the two bounds.
  Sizes(Random& random, double least_median, double most_median)
      : shape_(one_of(random, {Shape::fixed, Shape::uniform, Shape::log_normal, Shape::log_normal})),
        median_(log_uniform(random, least_median, most_median)),
        sigma_(one_of(random, {0.5, 1.0, 1.5})),
        change_(chance(random, 0.04) ? one_of(random, {0.25, 0.5, 2.0, 4.0}) : 1),
        salt_(random.bits()) {}

  // The same `identity` gives the same size, until the sizes change. `progress` goes from 0 to 1 during a load.
  [[nodiscard]] std::uint32_t of(std::uint64_t identity, double progress) const {
    const double size = median_ * spread(Random(identity ^ salt_)) * (progress < 0.5 ? 1 : change_);
    return static_cast<std::uint32_t>(std::clamp(size, smallest, largest));
  }

  // Before any change.
  [[nodiscard]] double mean() const {
    constexpr int samples = 4000;
    double sum = 0;
    for (int i = 0; i < samples; ++i) sum += of(i, 0);
    return sum / samples;
  }

  [[nodiscard]] bool change_half_way() const { return change_ != 1; }

  [[nodiscard]] std::string description() const {
    std::string text = fmt::format("{:.0f} B", median_);
    if (shape_ == Shape::uniform) text += " uniform";
    if (shape_ == Shape::log_normal) text += fmt::format(" log-normal {}", sigma_);
    if (change_half_way()) text += fmt::format(" then x{}", change_);
    return text;
  }

 private:
  enum class Shape : std::uint8_t { fixed, uniform, log_normal };

  // A factor whose median is 1.
  [[nodiscard]] double spread(Random random) const {
    if (shape_ == Shape::fixed) return 1;
    if (shape_ == Shape::uniform) return 0.1 + 1.8 * random.fraction();
    // The Box-Muller transform makes a normal number of two uniform ones.
    const double radius = std::sqrt(-2 * std::log1p(-random.fraction()));
    return std::exp(sigma_ * radius * std::cos(2 * std::numbers::pi * random.fraction()));
  }

  Shape shape_;
  double median_;
  double sigma_;
  double change_;
  std::uint64_t salt_;
};

// Most values are small, but one stream in six holds pages, images or chunks of files.
inline Sizes usual_sizes(Random& random) {
  return chance(random, 1.0 / 6) ? Sizes(random, 10'000, 300'000) : Sizes(random, 20, 10'000);
}

}  // namespace skerry::bench::mixed
