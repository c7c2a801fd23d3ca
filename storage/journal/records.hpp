// Which record a change or an item gets. Threads: one at a time.
#pragma once

#include <cstdint>

#include "storage/journal/format.hpp"
#include "storage/store.hpp"

namespace skerry::storage::journal {

inline bool is_durable(const Found* found) { return found != nullptr && found->key.durability != Durability::none; }
// Whether it gives a durable namespace a value that this did not have.
bool adds_data(const Mutation& mutation);

// A Record leads into the items that it was made from, and lasts until the next is made.
class RecordMaker {
 public:
  explicit RecordMaker(const Store& store) : store_(store), unix_offset_(store.clock().unix_offset()) {}

  // Follows the wall clock, which may have been set.
  void set_unix_offset(std::int64_t offset) { unix_offset_ = offset; }
  [[nodiscard]] Record record_of(const Item& item, Record::Kind kind = Record::Kind::store,
                                 std::string_view source = {});
  // Of a move to or from a namespace that is not durable, it is the durable half.
  [[nodiscard]] Record record_of(const Mutation& mutation, bool must_have_value);

 private:
  [[nodiscard]] std::uint32_t unix_time(Time time) const;

  const Store& store_;
  std::int64_t unix_offset_;
  JobAnnex::Bytes annex_{};
};

}  // namespace skerry::storage::journal
