// The ghost: a memory of keys lately evicted, and of the FIFO that each was evicted from.
//
// A direct-mapped table of 16-bit entries, about one for each cached item, which forgets by overwriting.
//
//   [ fingerprint: 14 | from the main FIFO: 1 | has been missed since: 1 ]
//
// Threads: any, pinned. It is only a hint, so its entries are relaxed and a race loses one at worst.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "storage/memory/budget.hpp"

namespace skerry::storage {

class Ghost {
 public:
  Ghost(Budget& budget, std::size_t most_bytes);
  // One that has at most so many entries, all on the heap.
  explicit Ghost(std::size_t entries) : own_(entries) {}

  // Too small to be worth prefetching.
  [[nodiscard]] bool is_small() const { return size_.load(std::memory_order_relaxed) <= own_.size(); }
  void prefetch(std::uint64_t hash) const { __builtin_prefetch(find(hash)); }
  void remember(std::uint64_t hash, Fifo fifo);
  // For a key that was asked for and not found. Only the first time, gives the FIFO that it was evicted from.
  std::optional<Fifo> first_miss(std::uint64_t hash) {
    Entry* entry = find(hash);
    const std::uint16_t bits = entry == nullptr ? 0 : entry->load(std::memory_order_relaxed);
    if ((bits & ~from_main) != fingerprint(hash)) return std::nullopt;
    entry->store(bits | missed, std::memory_order_relaxed);
    return (bits & from_main) != 0 ? Fifo::main : Fifo::small;
  }
  // For a key that is stored again. Forgets it, and says whether it was missed while it was away.
  bool take_back(std::uint64_t hash) {
    Entry* entry = find(hash);
    const std::uint16_t bits = entry == nullptr ? 0 : entry->load(std::memory_order_relaxed);
    if ((bits & ~(from_main | missed)) != fingerprint(hash)) return false;
    entry->store(0, std::memory_order_relaxed);
    return (bits & missed) != 0;
  }
  // Follows the number of cached items loosely, since a change of size forgets everything.
  void fit(std::size_t items);

 private:
  using Entry = std::atomic<std::uint16_t>;
  static constexpr std::uint16_t missed = 1;
  static constexpr std::uint16_t from_main = 2;
  static constexpr std::size_t entries_per_page = page_size / sizeof(Entry);
  static constexpr std::size_t own_entries = entries_per_page / 32;  // So few are not worth a page.

  // Never 0, which is an empty entry.
  static std::uint16_t fingerprint(std::uint64_t hash) { return static_cast<std::uint16_t>(hash << 3 | 4); }
  static std::size_t number_of(std::uint64_t hash, std::size_t size) { return (hash >> 32) * size >> 32; }

  [[nodiscard]] Entry* find(std::uint64_t hash) const {
    const std::size_t size = size_.load(std::memory_order_relaxed);
    if (size == 0) return nullptr;
    const std::size_t number = number_of(hash, size);
    if (size <= own_.size()) return &own_[number];
    Entry* page = pages_[number / entries_per_page].load();
    return page == nullptr ? nullptr : page + number % entries_per_page;
  }

  Budget* budget_ = nullptr;
  std::atomic<std::size_t> size_{0};
  std::vector<std::atomic<Entry*>> pages_;  // Taken when first written.
  mutable std::vector<Entry> own_;
};

}  // namespace skerry::storage
