// Describes Items as a snapshot's Records, with their times as Unix times.
#pragma once

#include <cstdint>
#include <optional>

#include "storage/snapshot/format.hpp"
#include "storage/store.hpp"

namespace skerry::storage::snapshot {

class RecordMaker {
 public:
  explicit RecordMaker(const Store& store)
      : store_(store), began_(store.clock().now()), unix_offset_(store.clock().unix_offset()) {}

  // None if there is no item, or it had expired when this was made. The Record lacks its value, and lasts until the
  // next call.
  [[nodiscard]] std::optional<Record> record_of(const Item* item, std::uint32_t space);
  [[nodiscard]] std::uint64_t unix_time(Time time) const;

 private:
  const Store& store_;
  const Time began_;
  const std::int64_t unix_offset_;
  JobAnnex::Bytes annex_{};
};

}  // namespace skerry::storage::snapshot
