// The items that an interrupted checkpoint had copied, so that the next server need not find room for them again.
//
// An item is known by its key's hash together with its CAS value. Threads: one at a time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "storage/index/key.hpp"

namespace skerry::storage::journal {

class CopiedItems {
 public:
  void add(const Key& key, std::uint64_t cas) {
    if (++count_ > slots_.size() / 4 * 3) grow();
    slots_[slot_for(entry_of(key, cas))] = entry_of(key, cas);
  }
  [[nodiscard]] bool empty() const { return count_ == 0; }
  [[nodiscard]] bool contains(const Key& key, std::uint64_t cas) const {
    return !empty() && slots_[slot_for(entry_of(key, cas))] != Entry();
  }

 private:
  using Entry = std::pair<std::uint64_t, std::uint64_t>;  // Both are 0 in an empty slot.

  static Entry entry_of(const Key& key, std::uint64_t cas) { return {key.hash | 1, cas}; }

  // The slot that has the entry, or else the empty one where it belongs. A key's versions are spread out, as a busy key
  // has many.
  [[nodiscard]] std::size_t slot_for(const Entry& entry) const {
    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = ((entry.first + entry.second * golden_ratio) >> 24) & mask;
    while (slots_[slot] != Entry() && slots_[slot] != entry) slot = (slot + 1) & mask;
    return slot;
  }
  void grow() {
    std::vector<Entry> entries(std::max<std::size_t>(2 * slots_.size(), 16));
    entries.swap(slots_);
    for (const Entry& entry : entries) {
      if (entry != Entry()) slots_[slot_for(entry)] = entry;
    }
  }

  std::vector<Entry> slots_;  // Their number is a power of two.
  std::size_t count_ = 0;
};

}  // namespace skerry::storage::journal
