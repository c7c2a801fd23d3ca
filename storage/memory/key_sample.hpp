// Says which keys of a Pool are in the sample that estimates its hit ratio at other sizes. See storage/sizing/.
//
// A key is in the sample with a chance that is proportional to its item's size, and its hash decides. So a few large
// items among many small ones are not left to luck. A miss has no size to go by, so a Bloom filter remembers the keys
// that are in the sample only for being large.
//
// Threads: any may ask. Changes come from one thread at a time. A stale answer only adds to the estimate's error, so
// access is relaxed, but for the pointer to the filter.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <vector>

#include "storage/sync/atomic.hpp"

namespace skerry::storage {

class KeySample {
 public:
  // Smaller items have the same chance as those of this size.
  static constexpr std::size_t least_size = 256;

  // Whether an item of this size belongs to it. A size of 0 asks whether any item with this key does.
  [[nodiscard]] bool takes(std::uint64_t hash, std::size_t size) const {
    return static_cast<std::uint32_t>(hash) < std::max(size, least_size) * rate_.load(std::memory_order_relaxed);
  }
  // Also true if a larger item with this key may have been taken before.
  [[nodiscard]] bool may_hold(std::uint64_t hash, std::size_t size) const {
    if (takes(hash, size)) return true;
    // [filter-made] Acquire, for the release in size_filter(): makes its words safe to read.
    const Filter* filter = filter_.load(std::memory_order_acquire);
    return filter != nullptr &&
           ((*filter)[word_of(*filter, hash)].load(std::memory_order_relaxed) & bits_of(hash)) == bits_of(hash);
  }

  // How many items of this size each one in the sample stands for.
  [[nodiscard]] double weight(std::size_t size) const {
    return std::max(1.0, bytes_per_key() / static_cast<double>(std::max(size, least_size)));
  }
  [[nodiscard]] double bytes_per_key() const {
    return hashes / static_cast<double>(rate_.load(std::memory_order_relaxed));
  }
  // Takes one key for about so many bytes of items. Until this is called, it takes none.
  void set_bytes_per_key(double bytes) {
    rate_.store(static_cast<std::uint64_t>(std::clamp(hashes / bytes, 1.0, hashes / least_size)),
                std::memory_order_relaxed);
  }

  // Any thread. The sample's share of the real evictions shows whether it has more of the keys than it should, by
  // chance.
  void note_eviction(std::uint64_t hash, std::size_t size) {
    if (takes(hash, size)) evicted_.fetch_add(weight(size), std::memory_order_relaxed);
  }
  // How many evictions those stand for, since this was last asked.
  double take_evictions() { return evicted_.exchange(0, std::memory_order_relaxed); }

  // Makes the filter large enough for so many keys. It may throw std::bad_alloc.
  void size_filter(std::size_t keys) {
    const std::size_t words = std::bit_ceil(keys / 4 + 1);
    if (!filters_.empty() && filters_.front().size() >= words) return;
    // [filter-made] Release, for the acquire in may_hold().
    filter_.store(&filters_.emplace_front(words), std::memory_order_release);
  }
  void remember(std::uint64_t hash) {
    auto& word = filters_.front()[word_of(filters_.front(), hash)];
    word.store(word.load(std::memory_order_relaxed) | bits_of(hash), std::memory_order_relaxed);
  }
  void forget_all() {
    if (filters_.empty()) return;
    for (auto& word : filters_.front()) word.store(0, std::memory_order_relaxed);
  }

 private:
  using Filter = std::vector<std::atomic<std::uint64_t>>;
  static constexpr double hashes = 0x1p32;  // The low half of a hash decides, and the high half serves the filter.

  static std::size_t word_of(const Filter& filter, std::uint64_t hash) { return hash >> 44 & (filter.size() - 1); }
  static std::uint64_t bits_of(std::uint64_t hash) { return 1ULL << (hash >> 32 & 63) | 1ULL << (hash >> 38 & 63); }

  std::atomic<std::uint64_t> rate_{0};  // Of those hashes, how many each byte of an item adds to its chance.
  std::atomic<const Filter*> filter_{nullptr};
  std::forward_list<Filter> filters_;  // The smaller ones that it had before stay, as readers may still have them.
  alignas(sync::cache_line) std::atomic<double> evicted_{0};
};

}  // namespace skerry::storage
