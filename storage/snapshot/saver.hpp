// Writes a Store's items while other threads use it.
//
// It scans each index, and reads again every key that a move has touched meanwhile. One thread does all the reading,
// so a key's last record is its newest. For the last of those readings moves are held, so each key's last record
// comes after its last move: a moved item is under exactly one key.
//
// Threads: one Saver at a time. It only reads, so it has a pin of its own rather than an Accessor, and leaves no
// garbage that others would wait for. It is never pinned while it writes to the file.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/snapshot/format.hpp"
#include "storage/store.hpp"

namespace skerry::storage::snapshot {

class Saver {
 public:
  // `between_slices` may throw, to give up.
  Saver(Store& store, int file, std::function<void()> between_slices);
  Saver(const Saver&) = delete;
  Saver& operator=(const Saver&) = delete;
  ~Saver() { journal_.close(); }

  // Writes all but the header, and returns that with its times filled in.
  Header run();
  [[nodiscard]] std::uint64_t bytes() const { return out_.bytes(); }

 private:
  std::optional<std::string> save_slice(std::uint32_t space, std::string_view cursor);
  void save_moved();
  void save_key(std::string_view text);
  // None if there is no item, or it has expired.
  [[nodiscard]] std::optional<Record> record_of(const Item* item, std::uint32_t space) const;
  [[nodiscard]] std::uint64_t unix_time(Time time) const;

  Store& store_;
  MoveJournal& journal_;
  sync::Participant thread_;
  Writer out_;
  std::function<void()> between_slices_;
  const Time began_;
  const std::int64_t unix_offset_;
  std::uint64_t moved_bytes_ = 0;
  std::vector<Item*> items_;
};

}  // namespace skerry::storage::snapshot
