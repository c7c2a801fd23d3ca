// The commands that work through the keys with a prefix.

#include "storage/accessor.hpp"

namespace skerry::storage {
namespace {

constexpr std::size_t items_per_slice = 256;

}  // namespace

Range Accessor::range(std::string_view prefix) const {
  return {.space = locate(prefix).space, .prefix = std::string(prefix)};
}

void Accessor::scan(Range& range, std::size_t limit, std::vector<Item*>& items) {
  items.clear();
  if (!range.cursor) return;
  const Index& index = *editor_.keyspace().root().spaces[range.space]->index;
  range.cursor = index.scan(range.prefix, *range.cursor, std::min(limit, items_per_slice), items);
  std::erase_if(items, [&](const Item* item) { return is_past(item->expiry(), now()); });
}

Result Accessor::remove_range(Range& range) {
  std::optional<std::string> start = range.cursor;
  std::vector<Item*> items;
  scan(range, items_per_slice, items);
  Result total;
  for (const Item* item : items) {
    const Outcome outcome =
        update(locate(item->key()), [&](const Found& found) { return try_remove(found, {}); }).outcome;
    if (outcome == Outcome::done) ++total.number;
    if (outcome == Outcome::needs_room) {
      range.cursor = std::move(start);
      total.outcome = outcome;
      break;
    }
  }
  return total;
}

}  // namespace skerry::storage
