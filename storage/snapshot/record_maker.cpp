#include "storage/snapshot/record_maker.hpp"

#include <algorithm>

namespace skerry::storage::snapshot {

std::optional<Record> RecordMaker::record_of(const Item* item, std::uint32_t space) {
  if (item == nullptr) return std::nullopt;
  const Time expiry = item->expiry();
  if (is_past(expiry, began_)) return std::nullopt;
  const std::size_t size = item->value().size();
  const std::optional<JobAnnex> annex = JobAnnex::parse(item->annex());
  // An item with a value forgets that a client was told to refresh it. That client may lose its connection when the
  // server stops, so the next one to ask should be told.
  return Record{.key = item->key(),
                .annex = annex ? annex->shifted(unix_offset_).write_to(annex_) : std::string_view(),
                .place = item->place(),
                .value_size = static_cast<std::uint32_t>(size),
                .flags = item->flags(),
                .cas = item->cas(),
                .expiry = unix_time(expiry),
                .space = space,
                .frequency = item->frequency(),
                .fetched = item->fetched(),
                .stale = item->stale(),
                .kept = !store_.namespaces()[space].options.evict,
                .placeholder = item->won() && !item->stale() && item->value_size() == 0};
}

std::uint64_t RecordMaker::unix_time(Time time) const {
  return time == never ? 0 : static_cast<std::uint64_t>(std::max<std::int64_t>(time + unix_offset_, 1));
}

}  // namespace skerry::storage::snapshot
