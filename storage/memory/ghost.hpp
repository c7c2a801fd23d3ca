// S3-FIFO's ghost: a memory of keys lately evicted from the small queue, so that one which returns goes to the main.
//
// A direct-mapped table of 16-bit fingerprints, about one for each cached item, which forgets by overwriting.
// Threads: any, pinned. It is only a hint, so its entries are relaxed and a race loses one at worst.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/memory/budget.hpp"

namespace skerry::storage {

class Ghost {
 public:
  Ghost(Budget& budget, std::size_t most_bytes);

  void prefetch(std::uint64_t hash) const { __builtin_prefetch(find(hash)); }
  void remember(std::uint64_t hash);
  // Forgets the key too.
  bool recalls(std::uint64_t hash) {
    Entry* entry = find(hash);
    if (entry == nullptr || entry->load(std::memory_order_relaxed) != fingerprint(hash)) return false;
    entry->store(0, std::memory_order_relaxed);
    return true;
  }
  // Follows the number of cached items loosely, since a change of size forgets everything.
  void fit(std::size_t items);

 private:
  using Entry = std::atomic<std::uint16_t>;
  static constexpr std::size_t entries_per_page = page_size / sizeof(Entry);
  static constexpr std::size_t own_entries = entries_per_page / 8;  // So few are not worth a page.

  static std::uint16_t fingerprint(std::uint64_t hash) { return static_cast<std::uint16_t>(hash | 1); }
  static std::size_t number_of(std::uint64_t hash, std::size_t size) { return (hash >> 32) * size >> 32; }

  [[nodiscard]] Entry* find(std::uint64_t hash) const {
    const std::size_t size = size_.load(std::memory_order_relaxed);
    if (size == 0) return nullptr;
    const std::size_t number = number_of(hash, size);
    if (size <= own_entries) return &own_[number];
    Entry* page = pages_[number / entries_per_page].load();
    return page == nullptr ? nullptr : page + number % entries_per_page;
  }

  Budget& budget_;
  std::atomic<std::size_t> size_{0};
  std::vector<std::atomic<Entry*>> pages_;  // Taken when first written.
  mutable std::array<Entry, own_entries> own_{};
};

}  // namespace skerry::storage
