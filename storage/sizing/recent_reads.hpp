// The latest reads of a Pool, in windows, and the hit ratios that they give.
//
// A size's hits are the real hits, which are counted exactly, plus what its Miniature gained over that of the present
// size. So it does not matter whether the few hottest keys are in the sample, as all sizes agree on those.
//
// Threads: one at a time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "storage/clock.hpp"
#include "storage/sizing/estimate.hpp"

namespace skerry::storage {

class RecentReads {
 public:
  struct Window {
    std::uint64_t reads = 0;
    std::uint64_t hits = 0;
    Milliseconds start = 0;
    PerSize<double> gains{};
    PerSize<bool> counts{};  // False for a size that was still filling.
  };

  void add(const Window& window) { windows_[added_++ % windows_.size()] = window; }
  // Sets the hit ratios and the reads.
  void fill_in(Estimate& estimate, Milliseconds now) const;

 private:
  [[nodiscard]] std::optional<double> hit_ratio(std::size_t size) const;

  std::array<Window, 32> windows_{};
  std::size_t added_ = 0;
};

}  // namespace skerry::storage
