// A walk through the items of some namespaces, a slice at a time, while other threads change them. It meets every key
// that has an item from its start to its end.
//
// Threads: one at a time, and one ItemScan for each Store. It is pinned only within a step.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "storage/store.hpp"

namespace skerry::storage::journal {

class ItemScan {
 public:
  struct Slice {
    std::uint32_t number;  // Of the namespace.
    const Space& space;
    std::span<Item* const> items;
  };
  // Returns how many of the items it has dealt with. The next step gives the rest again, as they are then.
  using Visit = std::function<std::size_t(const Slice&)>;

  ItemScan(Store& store, std::vector<std::uint32_t> spaces);

  // False at the end, after which it begins again. If it throws std::bad_alloc, the next step repeats this one.
  bool step(const Visit& visit);

 private:
  struct Place {
    std::size_t space = 0;  // In `spaces_`.
    std::optional<std::string> cursor = "";
    std::vector<std::string> left_over = {};  // Keys.
  };

  const Keyspace& keyspace_;
  const std::vector<std::uint32_t> spaces_;
  sync::Participant thread_;
  Place place_;
  std::vector<Item*> items_;
};

}  // namespace skerry::storage::journal
