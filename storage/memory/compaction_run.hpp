// Sees to it that compaction gains memory, though an item may lie in two segments.
//
// Copying such an item out of one segment leaves dead bytes in the other, so one compaction can use more memory than it
// frees. Then a run goes on with those neighbours until it has paid for itself. Items join segments in a line, so a run
// has at most two ends, each with under a page dead: that bounds how far it dips into the Budget's reserve.
//
// Threads: any. Without eviction one thread compacts at a time. With it the figures are only a guide, so all is
// relaxed.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "storage/memory/geometry.hpp"

namespace skerry::storage {

class CompactionRun {
 public:
  // Whether it has yet to gain what it set out to.
  [[nodiscard]] bool in_debt() const { return debt_.load(std::memory_order_relaxed) > 0; }
  // The segments that it has compacted since it was last out of debt.
  [[nodiscard]] std::size_t length() const { return length_.load(std::memory_order_relaxed); }

  void expect_gain(std::size_t bytes) { add_debt(static_cast<std::ptrdiff_t>(bytes)); }
  void note_compaction(std::ptrdiff_t freed_bytes) {
    add_debt(-freed_bytes);
    length_.store(in_debt() ? length() + 1 : 0, std::memory_order_relaxed);
  }
  // Makes it seem to have gone on very long without gain, so that an eviction comes next.
  void give_way() { length_.store(SIZE_MAX / 2, std::memory_order_relaxed); }
  void end() {
    debt_.store(0, std::memory_order_relaxed);
    length_.store(0, std::memory_order_relaxed);
  }

 private:
  static constexpr std::ptrdiff_t most_debt = 8 * page_size;

  void add_debt(std::ptrdiff_t bytes) {
    debt_.store(std::clamp<std::ptrdiff_t>(debt_.load(std::memory_order_relaxed) + bytes, 0, most_debt),
                std::memory_order_relaxed);
  }

  std::atomic<std::ptrdiff_t> debt_{0};
  std::atomic<std::size_t> length_{0};
};

}  // namespace skerry::storage
