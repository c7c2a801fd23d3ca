// Fills an empty Store from a snapshot, a prefetched batch at a time.
//
// Threads: it works through the first Accessor or all of them, and no other thread may use the Store meanwhile.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "storage/snapshot/format.hpp"
#include "storage/snapshot/revisions.hpp"
#include "storage/store.hpp"

namespace skerry::storage::snapshot {

// What is restored from a file that was not closed, which may hold values that have been deleted or changed since.
enum class AfterCrash : std::uint8_t { kept_only, everything };

struct Restored {
  bool crashed = false;
  std::uint64_t items = 0;  // At the end, in the namespaces that were not skipped.
  // These count records, of which a live save in version 1 may have several for a key.
  std::uint64_t expired = 0;     // Or flushed.
  std::uint64_t distrusted = 0;  // They were not kept, and may be out of date.
  std::uint64_t without_room = 0;
  std::uint64_t off_flash = 0;  // Their values were on flash, and are not there any more.
  bool memory_raised = false;   // To the highest limit of the Store that was saved, for items that needed it.

  // For any reason but expiry.
  [[nodiscard]] std::uint64_t left_out() const { return distrusted + without_room + off_flash; }
};

class Loader {
 public:
  // It passes over the records of the `skipped` namespaces, which are given by number, and leaves their items alone.
  Loader(Store& store, int file, const Header& header, AfterCrash after_crash, std::vector<bool> skipped = {});

  // Throws std::runtime_error if the file is damaged, an item that may not be evicted does not fit, or a kept item's
  // namespace is no longer kept. The Store is then empty again.
  // More threads than one are for a file that save_paused() wrote, in which no record depends on another.
  Restored run(std::size_t threads = 1);
  // In place of run(), it reads the file through and stores nothing, so it takes next to no memory. It throws as run()
  // would, but it counts no memory for indexes, so items that it finds to fit may narrowly fail to.
  void check();

 private:
  enum class Fate : std::uint8_t { restored, superseded, absent, expired, distrusted, without_room, off_flash };

  // For another thread, with which it shares the file.
  Loader(const Loader& first, std::size_t thread);

  // Adds to the bytes that its Pool would need.
  void check_record(const Record& record, std::map<const Pool*, std::uint64_t>& needed) const;
  void empty_store();
  void load_blocks();
  void load_block();
  void load_batch(std::span<const Record> records);
  void load_long(Record record);
  // Tries until it is done, making room or giving the item up.
  void settle(const Record& record, const Key& key, const Value& value, Fate fate);
  // Pinned. False if it needs room.
  bool apply(const Record& record, const Key& key, const Value& value, Fate fate);
  [[nodiscard]] Fate fate_of(const Record& record, const Key& key) const;
  // Where a stub's value is now. None if it is gone, or if the record is no stub's.
  [[nodiscard]] FlashPlace place_of(const Record& record, const Key& key) const;
  // For an item that does not fit. Fate::restored means that there is more memory now. Throws if the item can neither
  // be left out nor be given more.
  [[nodiscard]] Fate give_up(const Key& key);
  [[nodiscard]] bool may_raise_memory(const Namespace& space) const;
  [[nodiscard]] Priority priority_of(const Key& key) const;
  [[nodiscard]] Time time_of(std::uint64_t unix_time) const;

  Store& store_;
  Accessor& accessor_;
  const Header header_;
  const Revisions revisions_;
  Reader in_;
  const Time now_;
  const std::uint64_t unix_now_;
  const Time flush_at_;
  const bool trusted_;
  std::vector<bool> skipped_;
  std::size_t memory_seen_ = store_.memory();
  Restored restored_;
};

}  // namespace skerry::storage::snapshot
