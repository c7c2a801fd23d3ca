#include "storage/journal/item_scan.hpp"

#include <utility>

namespace skerry::storage::journal {
namespace {

constexpr std::size_t items_per_scan = page_size / 256;

}  // namespace

ItemScan::ItemScan(Store& store, std::vector<std::uint32_t> spaces)
    : keyspace_(store.keyspace()),
      spaces_(std::move(spaces)),
      thread_(store.participant_for(Store::Reader::checkpointer)) {}

bool ItemScan::step(const Visit& visit) {
  if (place_.left_over.empty() && !place_.cursor) place_ = {.space = place_.space + 1};
  if (place_.space == spaces_.size()) {
    place_ = {};
    return false;
  }

  const std::uint32_t number = spaces_[place_.space];
  const sync::Guard pin(thread_);
  const Space& space = *keyspace_.root().spaces[number];
  Place next{.space = place_.space, .cursor = place_.cursor};
  items_.clear();
  if (next.cursor && place_.left_over.empty())
    next.cursor = space.index->scan({}, *next.cursor, items_per_scan, items_);
  for (const std::string& key : place_.left_over) {
    if (Item* item = space.index->find(keyspace_.locate(key)).item) items_.push_back(item);
  }
  for (const Item* item : items_) prefetch_item(item);
  sync::checkpoint("journal: slice scanned");
  const std::size_t dealt_with = visit({.number = number, .space = space, .items = items_});
  for (const Item* item : std::span(items_).subspan(dealt_with)) next.left_over.emplace_back(item->key());
  place_ = std::move(next);
  return true;
}

}  // namespace skerry::storage::journal
