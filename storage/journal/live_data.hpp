// How many bytes the items of the durable namespaces would take in a checkpoint, at most. Threads: one at a time.
#pragma once

#include <cstdint>
#include <vector>

#include "storage/journal/records.hpp"

namespace skerry::storage::journal {

class LiveData {
 public:
  // No other thread may be using the Store.
  explicit LiveData(const Store& store) {
    for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
      by_space_.push_back(0);
      if (store.namespaces()[space].options.durability() == Durability::none) continue;
      const Contents contents = store.keyspace().root().spaces[space]->contents();
      add(space, contents.bytes + contents.items * sizeof(Time));
    }
  }

  // At least the size of its record. Unlike its footprint, this stays the same when it is relocated.
  static std::uint64_t size_of(const Item& item) { return item.unsplit_size() + item.paged_size() + sizeof(Time); }
  // By how much the change would raise the total, if at all.
  static std::uint64_t growth_by(const Mutation& mutation) {
    std::uint64_t growth = 0;
    for_each_part(mutation, [&](std::uint32_t /*space*/, std::uint64_t bytes) { growth += bytes; });
    return static_cast<std::int64_t>(growth) > 0 ? growth : 0;
  }

  [[nodiscard]] std::uint64_t total() const { return total_; }
  void count(const Mutation& mutation) {
    if (mutation.kind == Mutation::Kind::flush) add(mutation.space, -by_space_[mutation.space]);
    for_each_part(mutation, [&](std::uint32_t space, std::uint64_t bytes) { add(space, bytes); });
  }

 private:
  // Visits the item that the change adds, and those that it removes. Their sizes are negated, so sums wrap around.
  template <class Visit>
  static void for_each_part(const Mutation& mutation, Visit visit) {
    if (mutation.kind == Mutation::Kind::retime) return;
    if (is_durable(mutation.target)) visit(mutation.target->key.space, size_of(*mutation.item));
    for (const Found* found : {mutation.source, mutation.target}) {
      if (is_durable(found) && found->position.item != nullptr)
        visit(found->key.space, -size_of(*found->position.item));
    }
  }
  void add(std::uint32_t space, std::uint64_t bytes) {
    by_space_[space] += bytes;
    total_ += bytes;
  }

  std::vector<std::uint64_t> by_space_;
  std::uint64_t total_ = 0;
};

}  // namespace skerry::storage::journal
