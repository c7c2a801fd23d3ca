#include "tests/storage/journal/durable_store.hpp"

#include <fmt/format.h>

#include <functional>
#include <optional>
#include <vector>

namespace skerry::test {
namespace {

Survivor survivor_of(const storage::Item& item, std::int64_t unix_offset) {
  const std::string value = item.value().to_string();
  std::string description = fmt::format("{} bytes with hash {:x}, flags {}, cas {}, stale {}", value.size(),
                                        std::hash<std::string>()(value), item.flags(), item.cas(), item.stale());
  if (const std::optional<storage::JobAnnex> annex = storage::JobAnnex::parse(item.annex())) {
    description += fmt::format(", time {}, takes {}, id {}", annex->shifted(unix_offset).time, annex->takes, annex->id);
  }
  return {.description = description,
          .cas = item.cas(),
          .expiry = item.expiry() == storage::never ? 0 : item.expiry() + unix_offset};
}

}  // namespace

storage::Options durable_options(std::size_t threads) {
  using storage::Durability;
  using storage::IndexKind;
  const std::size_t quota = 96 * storage::page_size;
  const storage::QueueOptions queue{.lease = std::chrono::seconds(3), .tries = 3, .backoff = std::chrono::seconds(1)};
  return {.memory = 8 * quota,
          .threads = threads,
          .namespaces = {{.name = "table", .quota = quota, .evict = false, .durable = Durability::synced},
                         {.name = "tree", .index = IndexKind::bst, .quota = quota, .evict = false},
                         {.name = "jobs", .index = IndexKind::bst, .quota = quota, .evict = false, .queue = queue},
                         {.name = "kept", .quota = quota, .evict = false, .durable = Durability::none}}};
}

DurableItems durable_items(storage::Store& store) {
  DurableItems all;
  const auto pin = store.accessor(0).pin();
  for (std::size_t space = 0; space < store.namespaces().size(); ++space) {
    if (store.namespaces()[space].options.durability() == storage::Durability::none) continue;
    for (std::optional<std::string> cursor = ""; cursor;) {
      std::vector<storage::Item*> items;
      cursor = store.keyspace().root().spaces[space]->index->scan({}, *cursor, 256, items);
      for (const storage::Item* item : items) all.emplace(item->key(), survivor_of(*item, store.clock().unix_offset()));
    }
  }
  return all;
}

std::string to_text(const DurableItems& items, std::int64_t unix_now) {
  std::string text;
  for (const auto& [key, item] : items) {
    if (item.expiry != 0 && item.expiry <= unix_now) continue;
    text += fmt::format("{}: {}, expiry {}\n", key, item.description, item.expiry);
  }
  return text;
}

}  // namespace skerry::test
