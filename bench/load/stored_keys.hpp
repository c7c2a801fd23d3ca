// The numbers of the keys that a run has stored, so that it deletes those and no others.
//
// Threads: any may add at once. The orders are relaxed, as the result is read only after they have been joined.
#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace skerry::bench {

class StoredKeys {
 public:
  explicit StoredKeys(std::uint64_t key_count) : words_(key_count / word_bits + 1) {}

  void add(std::uint64_t key) {
    // Reading first keeps the threads from fighting over a cache line once the key is known.
    if (!contains(key)) words_[key / word_bits].fetch_or(bit_of(key), std::memory_order_relaxed);
  }

  [[nodiscard]] bool contains(std::uint64_t key) const {
    return (words_[key / word_bits].load(std::memory_order_relaxed) & bit_of(key)) != 0;
  }

  // It skips empty words, since a short run over a billion keys stores few of them.
  template <class Visit>
  void for_each(Visit visit) const {
    for (std::size_t word = 0; word < words_.size(); ++word) {
      for (std::uint64_t bits = words_[word].load(std::memory_order_relaxed); bits != 0; bits &= bits - 1) {
        visit(word * word_bits + static_cast<std::uint64_t>(std::countr_zero(bits)));
      }
    }
  }

 private:
  static constexpr std::uint64_t word_bits = 64;
  static std::uint64_t bit_of(std::uint64_t key) { return std::uint64_t{1} << (key % word_bits); }

  std::vector<std::atomic<std::uint64_t>> words_;
};

}  // namespace skerry::bench
