// Random choices. They avoid <random>'s distributions, which are slower and differ between standard libraries.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace skerry::bench {

// SplitMix64's finaliser: every bit of the result depends on every bit given.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

// Maps random bits evenly to [0, bound), without a division.
constexpr std::uint64_t scale(std::uint64_t bits, std::uint64_t bound) {
  return static_cast<std::uint64_t>((static_cast<__uint128_t>(bits) * bound) >> 64);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  std::uint64_t bits() { return scramble(state_ += 0x9e3779b97f4a7c15); }
  std::uint64_t below(std::uint64_t bound) { return scale(bits(), bound); }
  double fraction() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

// Both ends are included.
struct Range {
  std::uint32_t least;
  std::uint32_t most;

  [[nodiscard]] std::uint32_t pick(std::uint64_t bits) const {
    return least + static_cast<std::uint32_t>(scale(bits, std::uint64_t{most} - least + 1));
  }
};

// Draws n from [0, count) with a weight of 1 / (n + 1)^exponent, by Hörmann and Derflinger's rejection-inversion:
// it is exact, and needs no table however many keys there are.
class Zipf {
 public:
  Zipf(std::uint64_t count, double exponent)
      : count_(static_cast<double>(count)),
        exponent_(exponent),
        first_(area(1.5) - 1),
        last_(area(count_ + 0.5)),
        squeeze_(2 - inverse_area(area(2.5) - weight(2))) {}

  std::uint64_t draw(Random& random) const {
    for (;;) {
      const double point = last_ + random.fraction() * (first_ - last_);
      const double exact = inverse_area(point);
      const double rank = std::clamp(std::floor(exact + 0.5), 1.0, count_);
      if (rank - exact <= squeeze_ || point >= area(rank + 0.5) - weight(rank)) {
        return static_cast<std::uint64_t>(rank) - 1;
      }
    }
  }

 private:
  [[nodiscard]] double weight(double rank) const { return std::pow(rank, -exponent_); }

  // The integral of weight() from 1.
  [[nodiscard]] double area(double rank) const {
    const double power = 1 - exponent_;
    return power == 0 ? std::log(rank) : std::expm1(power * std::log(rank)) / power;
  }

  [[nodiscard]] double inverse_area(double point) const {
    const double power = 1 - exponent_;
    return std::exp(power == 0 ? point : std::log1p(std::max(power * point, -1.0)) / power);
  }

  double count_;
  double exponent_;
  double first_;
  double last_;
  double squeeze_;  // A draw this near to its rank needs no further test.
};

}  // namespace skerry::bench
