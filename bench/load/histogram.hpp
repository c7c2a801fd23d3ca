// Counts durations in a fixed space: each power of two has 128 buckets, so a percentile is at most 0.8% too high.
#pragma once

#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace skerry::bench {

class Histogram {
 public:
  void record(std::chrono::nanoseconds duration, std::uint64_t times = 1) {
    const auto value = static_cast<std::uint64_t>(std::max<std::int64_t>(duration.count(), 0));
    buckets_[bucket_of(value)] += times;
    count_ += times;
    largest_ = std::max(largest_, value);
  }

  void add(const Histogram& other) {
    for (std::size_t i = 0; i < buckets_.size(); ++i) buckets_[i] += other.buckets_[i];
    count_ += other.count_;
    largest_ = std::max(largest_, other.largest_);
  }

  [[nodiscard]] std::uint64_t count() const { return count_; }

  // The duration that this fraction of those recorded did not exceed; 0 if there are none.
  [[nodiscard]] double microseconds_at(double fraction) const {
    const auto rank = static_cast<std::uint64_t>(std::ceil(fraction * static_cast<double>(count_)));
    const std::uint64_t wanted = std::clamp<std::uint64_t>(rank, count_ > 0 ? 1 : 0, count_);
    std::size_t bucket = 0;
    for (std::uint64_t seen = buckets_[0]; seen < wanted;) seen += buckets_[++bucket];
    return static_cast<double>(std::min(top_of(bucket), largest_)) / 1000;
  }

 private:
  static constexpr std::size_t precision = 7;  // Bits kept below the leading one.

  static std::size_t bucket_of(std::uint64_t value) {
    const auto shift = static_cast<std::size_t>(64 - std::countl_zero(value >> (precision + 1)));
    return (shift << precision) + (value >> shift);
  }

  static std::uint64_t top_of(std::size_t bucket) {
    const std::size_t shift = std::max<std::size_t>(bucket >> precision, 1) - 1;
    return ((bucket - (shift << precision) + 1) << shift) - 1;
  }

  std::vector<std::uint64_t> buckets_ = std::vector<std::uint64_t>((64 - precision) << precision);
  std::uint64_t count_ = 0;
  std::uint64_t largest_ = 0;
};

}  // namespace skerry::bench
