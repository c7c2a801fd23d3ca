// Writes a Store's items while other threads use it.
//
// It scans each index, and reads again every key that DirtyKeys has noted meanwhile. For the last of those
// readings it holds all the changes that would be noted. Namespaces that evict are scanned first, so that
// writes to the others need only be noted for the last part of the save.
//
// Threads: one Saver at a time. It only reads, so it has a pin of its own rather than an Accessor, and leaves no
// garbage that others would wait for. It is never pinned while it writes to the file.
// Invariants:
//   moved-once   A key is read again after its last move, so a moved item is saved under exactly one key.
//   one-instant  The budgets that do not evict are saved as they were at one instant, at the end of the save.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/snapshot/format.hpp"
#include "storage/snapshot/record_maker.hpp"
#include "storage/store.hpp"

namespace skerry::storage::snapshot {

class Saver {
 public:
  // `between_slices` may throw, to give up.
  Saver(Store& store, int file, std::function<void()> between_slices);
  Saver(const Saver&) = delete;
  Saver& operator=(const Saver&) = delete;
  ~Saver() { dirty_keys_.close(); }

  // Writes all but the header, and returns that, complete but for `closed` and `cas_ceiling`.
  Header run();
  [[nodiscard]] std::uint64_t bytes() const { return out_.bytes(); }

 private:
  enum class Reading : std::uint8_t { first, again };

  void scan(std::uint32_t space);
  Header finish();
  std::optional<std::string> save_slice(std::uint32_t space, std::string_view cursor);
  // Returns how many bytes it added.
  std::uint64_t save_changed();
  void save_key(const Key& key, Reading reading);
  // Adds a flush record if this is not the Space from which the namespace was last read.
  void record_any_flush(std::uint32_t space, const Space& contents);
  // Pinned.
  const Index& index_of(std::uint32_t space);
  [[nodiscard]] bool evicts(std::uint32_t space) const { return store_.namespaces()[space].pool->budget.evicts(); }
  [[nodiscard]] std::uint64_t scanned_bytes() const { return bytes() - changed_bytes_; }

  Store& store_;
  DirtyKeys& dirty_keys_;
  sync::Participant thread_;
  Writer out_;
  std::function<void()> between_slices_;
  RecordMaker records_;
  std::uint64_t changed_bytes_ = 0;
  // By namespace: the generation of the Space that was last read, or none until its scan begins.
  std::vector<std::optional<std::uint64_t>> generations_;
  std::vector<Item*> items_;
};

}  // namespace skerry::storage::snapshot
