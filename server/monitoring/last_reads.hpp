// When items were last read by `mg ... l`. An Item has no room for that time, and writing it would slow every read, so
// this table keeps it for the clients that ask. It is a cache itself: a new entry displaces the oldest of its set.
//
// Threads: any. Each entry is one word that publishes nothing, so all access is relaxed. A race may lose a note.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>

#include "storage/engine/accessor.hpp"

namespace skerry::server {

class LastReads {
 public:
  static constexpr std::size_t capacity = 65'536;

  LastReads();

  void note(const storage::Item& item, storage::Time now);
  // The last read that was noted, or else about when the item was written. Needs the Accessor's pin.
  [[nodiscard]] storage::Time last_access(const storage::Item& item, const storage::Accessor& store) const;

 private:
  using Set = std::array<std::uint64_t, 4>;  // An entry is the top of an item's hash, above a Time. 0 is empty.
  static constexpr std::size_t set_count = capacity / std::tuple_size_v<Set>;

  [[nodiscard]] Set& set_of(std::uint64_t hash) const { return sets_.get()[hash % set_count]; }

  // From calloc(), whose pages take no memory until they are written.
  std::unique_ptr<Set, decltype(&std::free)> sets_;
};

}  // namespace skerry::server
