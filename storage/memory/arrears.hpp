// Bounds the wait for memory: says when survivors have been copied for too long with too little gain.
//
// Each walk of a segment owes an eighth of a page, and pays with what it frees. Counting barren walks would not do:
// an Item that straddles two segments makes one walk lose what the next one gains, round and round.
// Threads: any. It only guides policy, so it is relaxed and a race may lose an update.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>

#include "storage/memory/geometry.hpp"

namespace skerry::storage {

class Arrears {
 public:
  // It is time to take the oldest segment, whatever it holds.
  [[nodiscard]] bool overdue() const { return bytes() >= 3 * page_size; }

  // The walk freed a page, having copied so many bytes.
  void note_walk(std::size_t copied) { set(std::max(bytes() + page_size / 8 + copied, page_size) - page_size); }
  // An open segment was sealed early, so freeing it will be no gain.
  void note_waste() { set(bytes() + page_size); }
  void clear() { set(0); }

 private:
  [[nodiscard]] std::size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }
  void set(std::size_t bytes) { bytes_.store(std::min(bytes, 4 * page_size), std::memory_order_relaxed); }

  std::atomic<std::size_t> bytes_{0};
};

}  // namespace skerry::storage
