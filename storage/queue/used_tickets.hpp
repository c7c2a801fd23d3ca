// The latest tickets whose jobs are done or returned, by the hashes of their keys.
//
// There are two tables. When the newer has its share of tickets, the older is emptied and takes its place.
// Threads: one at a time.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <ranges>
#include <utility>
#include <vector>

namespace skerry::storage {

class UsedTickets {
 public:
#ifndef SKERRY_SIMULATION
  static constexpr std::size_t least_remembered = 65'536;
#else
  static constexpr std::size_t least_remembered = 256;  // A simulation makes thousands of Stores.
#endif

  // It must come before add(), which cannot fail. Throws std::bad_alloc.
  void reserve() {
    for (Table& table : tables_) table.resize(slots);
  }

  void add(std::uint64_t hash) {
    if (added_++ == least_remembered) {
      std::swap(tables_[0], tables_[1]);
      std::ranges::fill(tables_[0], empty);
      added_ = 1;
    }
    tables_[0][slot_for(tables_[0], hash)] = hash | 1;
  }

  [[nodiscard]] bool contains(std::uint64_t hash) const {
    return std::ranges::any_of(
        tables_, [&](const Table& table) { return !table.empty() && table[slot_for(table, hash)] != empty; });
  }

  // For a restart in place: the hashes in each table.
  using Saved = std::array<std::vector<std::uint64_t>, 2>;
  [[nodiscard]] Saved save() const {
    Saved saved = tables_;
    for (std::vector<std::uint64_t>& hashes : saved) std::erase(hashes, empty);
    return saved;
  }
  void restore(const Saved& saved) {
    for (std::size_t age = 0; age < tables_.size(); ++age) {
      tables_[age].assign(slots, empty);
      for (const std::uint64_t hash : saved[age] | std::views::take(least_remembered))
        tables_[age][slot_for(tables_[age], hash)] = hash | 1;
    }
    added_ = std::min(saved[0].size(), least_remembered);
  }

 private:
  using Table = std::vector<std::uint64_t>;
  static constexpr std::size_t slots = 2 * least_remembered;
  static constexpr std::uint64_t empty = 0;  // A hash is stored with its lowest bit set.

  // The slot that has the hash, or else the empty one where it belongs.
  static std::size_t slot_for(const Table& table, std::uint64_t hash) {
    std::size_t slot = (hash >> 1) % slots;
    while (table[slot] != empty && table[slot] != (hash | 1)) slot = (slot + 1) % slots;
    return slot;
  }

  std::array<Table, 2> tables_;  // The newer first.
  std::size_t added_ = 0;
};

}  // namespace skerry::storage
