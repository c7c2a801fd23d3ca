#include "storage/sizing/recent_reads.hpp"

#include <algorithm>

namespace skerry::storage {
namespace {

constexpr std::size_t least_windows = 4;

}  // namespace

std::optional<double> RecentReads::hit_ratio(std::size_t size) const {
  double hits = 0;
  double reads = 0;
  std::size_t counted = 0;
  for (const Window& window : windows_) {
    if (!window.counts[size]) continue;
    hits += static_cast<double>(window.hits) + window.gains[size];
    reads += static_cast<double>(window.reads);
    ++counted;
  }
  if (counted < least_windows) return std::nullopt;
  return std::clamp(hits / reads, 0.0, 1.0);
}

void RecentReads::fill_in(Estimate& estimate, Milliseconds now) const {
  PerSize<std::optional<double>>& ratios = estimate.hit_ratios;
  for (std::size_t size = 0; size < ratios.size(); ++size) ratios[size] = hit_ratio(size);
  // Where the curve is flat, chance could make it seem that more memory does harm.
  const auto bound = [&](std::size_t size, const std::optional<double>& by, auto pick) {
    if (std::optional<double>& ratio = ratios[size]; ratio && by) ratio = pick(*ratio, *by);
  };
  for (std::size_t size = present_size + 1; size < ratios.size(); ++size)
    bound(size, ratios[size - 1], std::ranges::max);
  for (std::size_t size = present_size; size > 0; --size) bound(size - 1, ratios[size], std::ranges::min);

  if (added_ == 0) return;
  for (const Window& window : windows_) estimate.reads += window.reads;
  const Milliseconds start = windows_[added_ < windows_.size() ? 0 : added_ % windows_.size()].start;
  estimate.reads_per_second =
      static_cast<double>(estimate.reads) * 1000 / static_cast<double>(std::max<Milliseconds>(now - start, 1));
}

}  // namespace skerry::storage
