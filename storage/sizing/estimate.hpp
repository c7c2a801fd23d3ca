// What a Pool's traffic would get from other sizes of memory. docs/internals/sizing.md has the method.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace skerry::storage {

// Of the Pool's limit.
inline constexpr std::array<unsigned, 5> sizing_percents{25, 50, 100, 200, 400};
inline constexpr std::size_t present_size = 2;  // The place of 100 in that list.

template <class T>
using PerSize = std::array<T, sizing_percents.size()>;

struct Estimate {
  std::size_t memory_bytes = 0;
  PerSize<std::optional<double>> hit_ratios{};  // Each is absent until enough has been seen.
  std::uint64_t reads = 0;                      // How many of the latest reads those cover, at most.
  double reads_per_second = 0;
  std::optional<std::uint64_t> eviction_age_seconds = std::nullopt;  // Absent while nothing has to be evicted.
};

}  // namespace skerry::storage
