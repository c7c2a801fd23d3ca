// What all kinds of cleaning share: the pin under which a segment is handed out, and the walk through its live Items.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "storage/keyspace/mutator.hpp"

namespace skerry::storage {

// Ends the grace periods of the Pool's segments and retired pages, as far as other threads' pins allow. Then pins.
class CleaningPin {
 public:
  CleaningPin(Mutator& mutator, Pool& pool) : mutator_(mutator) {
    sync::Epochs& epochs = pool.budget.epochs();
    if (!pool.allocator.sealed().grace_elapsed(epochs.stamp())) epochs.outlive(epochs.stamp());
    pool.budget.collect();
    mutator_.pin();
    epoch = epochs.stamp();
  }
  CleaningPin(const CleaningPin&) = delete;
  CleaningPin& operator=(const CleaningPin&) = delete;
  ~CleaningPin() { mutator_.unpin(); }

  sync::Stamp epoch = 0;

 private:
  Mutator& mutator_;
};

enum class Then : std::uint8_t { go_on, stop };

inline constexpr auto every_item = [](const Item& /*item*/) { return true; };

inline Item& take_record(std::span<char>& records) {
  auto& record = *reinterpret_cast<Item*>(records.data());
  records = records.subspan(record.record_size());
  // Each header says where the next is, so without this the misses would come one at a time.
  if (records.size() > 1024) prefetch_item(&records[1024 - 128]);
  return record;
}

template <class Visit>
Then visit_if_live(Mutator& mutator, Pool& pool, Item& item, const Key& key, Visit& visit) {
  for (;;) {
    const Found found = mutator.peek(mutator.space_of(key), key);
    if (found.item != &item) {
      // It was flushed, or has been unlinked this moment.
      if (pool.allocator.discard(item)) pool.budget.discharge(item.unsplit_size());
      return Then::go_on;
    }
    const Attempt attempt = is_past(found.expiry, mutator.now()) ? mutator.drop_expired(found) : visit(found);
    if (attempt != Attempt::lost) return attempt == Attempt::done ? Then::go_on : Then::stop;
  }
}

// Hands `visit` each live Item that `selects`, once it has seen that the index leads to it and it has not expired.
// It visits an Item again if that answers `lost`, and stops if it answers anything else but `done`.
template <class Selects, class Visit>
Then walk(Mutator& mutator, Pool& pool, Segment& segment, Selects selects, Visit visit) {
  constexpr std::size_t items_per_prefetch = 32;
  if (segment.tally().dead_bytes() == page_size) return Then::go_on;
  std::array<Item*, items_per_prefetch> items{};
  std::array<Key, items_per_prefetch> keys;
  for (std::span<char> rest = SegmentAllocator::records(segment); !rest.empty();) {
    std::size_t count = 0;
    while (count < items.size() && !rest.empty()) {
      Item& record = take_record(rest);
      if (record.dead() || !selects(*record.head())) continue;
      items[count] = record.head();
      keys[count] = mutator.keyspace().locate(items[count]->key());
      keys[count++].changes = true;
    }
    mutator.prefetch({keys.data(), count});
    for (std::size_t index = 0; index < count; ++index) {
      if (visit_if_live(mutator, pool, *items[index], keys[index], visit) == Then::stop) return Then::stop;
    }
  }
  return Then::go_on;
}

inline void give_up_or_put_back(SegmentAllocator& allocator, Segment& segment, bool is_empty) {
  if (is_empty) {
    allocator.drop(segment);
  } else {
    allocator.sealed().put_back(segment);
  }
}

}  // namespace skerry::storage
