#include "storage/journal/records.hpp"

#include <algorithm>

namespace skerry::storage::journal {

bool adds_data(const Mutation& mutation) {
  if (!is_durable(mutation.target) || mutation.kind == Mutation::Kind::retime) return false;
  const bool stays_in_namespace =
      mutation.source == nullptr || mutation.source->key.space == mutation.target->key.space;
  return !mutation.keeps_value || !stays_in_namespace;
}

std::uint32_t RecordMaker::unix_time(Time time) const {
  return time == never ? 0 : static_cast<std::uint32_t>(std::clamp<std::int64_t>(time + unix_offset_, 1, UINT32_MAX));
}

Record RecordMaker::record_of(const Item& item, Record::Kind kind, std::string_view source) {
  const std::optional<JobAnnex> annex = JobAnnex::parse(item.annex());
  return {.kind = kind,
          .key = item.key(),
          .source = source,
          .value = item.value(),
          .annex = annex ? annex->shifted(unix_offset_).write_to(annex_) : std::string_view(),
          .cas = item.cas(),
          .flags = item.flags(),
          .expiry = unix_time(item.expiry()),
          .stale = item.stale(),
          .won = item.won()};
}

Record RecordMaker::record_of(const Mutation& mutation, bool must_have_value) {
  if (mutation.kind == Mutation::Kind::flush) {
    return {.kind = Record::Kind::flush, .key = store_.namespaces()[mutation.space].options.name};
  }
  if (!is_durable(mutation.target)) return {.kind = Record::Kind::remove, .key = mutation.source->key.text};
  if (mutation.kind == Mutation::Kind::retime) {
    return {.kind = Record::Kind::retime, .key = mutation.target->key.text, .expiry = unix_time(mutation.expiry)};
  }
  const bool is_move = is_durable(mutation.source);
  const std::string_view source = is_move ? mutation.source->key.text : mutation.target->key.text;
  // Across namespaces the value is written again, as the source's may no longer be durable when the record is read.
  if (!adds_data(mutation) && !must_have_value) return record_of(*mutation.item, Record::Kind::rename, source);
  return is_move ? record_of(*mutation.item, Record::Kind::move, source) : record_of(*mutation.item);
}

}  // namespace skerry::storage::journal
