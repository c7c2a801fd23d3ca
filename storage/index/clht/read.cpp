// CLHT's searches. None of them writes.

#include <algorithm>
#include <array>

#include "storage/index/clht/clht.hpp"
#include "storage/index/clht/slot_set.hpp"
#include "storage/index/place.hpp"

namespace skerry::storage::clht {
namespace {

constexpr std::size_t buckets_per_scan = 256;

// An unfinished DCAS hides the tag.
inline SlotSet candidates_in(const Bucket& bucket, Word tag) {
  return SlotSet::with_tag_or(bucket, tag, sync::ref_bit);
}

// A scan reads every key, and would otherwise miss the cache for each in turn.
void prefetch_items_after(const Table& table, std::size_t index) {
  constexpr std::size_t ahead = 8;
  const Bucket* bucket = index + ahead < table.size() ? table.bucket(index + ahead) : nullptr;
  if (bucket == nullptr) return;
  for (const Slot& slot : bucket->slots) {
    const Word word = slot.load();
    if ((word & no_item) == 0) prefetch_item(sync::unpack<Item>(word));
  }
  __builtin_prefetch(sync::unpack<Bucket>(bucket->link.load()));
}

void list_chain(const Bucket* bucket, std::string_view prefix, std::uint64_t seed, std::vector<Place>& places) {
  for (; bucket != nullptr; bucket = bucket->next()) {
    for (const Slot& slot : bucket->slots) {
      Item* item = item_in(sync::read(slot));
      if (item == nullptr || !item->key().starts_with(prefix)) continue;
      places.push_back({.hash = hash_of(item->key(), seed), .key = item->key(), .item = item});
    }
    sync::checkpoint("clht: bucket listed");
  }
  std::sort(places.begin(), places.end());
  // A key that is removed and added again can be seen in two slots.
  places.erase(std::ranges::unique(places, {}, &Place::key).begin(), places.end());
}

}  // namespace

Position Clht::find(const Key& key) const {
  const Word tag = tag_of(key.hash);
  for (Bucket* bucket = head_of(key.hash).bucket; bucket != nullptr; bucket = bucket->next()) {
    for (SlotSet candidates = candidates_in(*bucket, tag); candidates.has_any();) {
      Slot& slot = bucket->slots[candidates.take()];
      const Word word = sync::read(slot);
      Item* item = item_in(word);
      if (item != nullptr && same_key(item->key(), key.text)) return {.item = item, .word = &slot, .seen = word};
    }
  }
  return {};
}

void Clht::prefetch(std::span<const Key> keys, PrefetchHints& hints) const {
  const Table* table = table_.load();
  if (table == nullptr) return;
  const Table* next = table->next.load();
  const Directory directory = table->directory();

  struct Probe {
    Bucket* bucket;
    const Key* key;
  };
  std::array<Probe, max_batch> probes;  // Filled up to `count`.
  std::size_t count = 0;
  for (const Key& key : keys) {
    Bucket* bucket = directory.bucket(directory.index_of(key.hash));
    if (bucket == nullptr && next != nullptr) bucket = next->bucket(next->index_of(key.hash));
    if (bucket == nullptr) continue;
    __builtin_prefetch(bucket);
    probes[count++] = {.bucket = bucket, .key = &key};
  }
  while (count > 0) {
    for (const Probe probe : std::span(probes.data(), std::exchange(count, 0))) {
      if ((probe.bucket->control.load() & moved) != 0) continue;  // Its overflow may be gone.
      if (SlotSet candidates = candidates_in(*probe.bucket, tag_of(probe.key->hash)); candidates.has_any()) {
        Slot& slot = probe.bucket->slots[candidates.take()];
        const Word word = slot.load();
        const bool plain = word != unborn && (word & (no_item | frozen | sync::ref_bit)) == 0;
        if (plain) hints.note(*this, *probe.key, slot, word);
      } else if (Bucket* overflow = probe.bucket->next()) {
        __builtin_prefetch(overflow);
        probes[count++] = {.bucket = overflow, .key = probe.key};
      }
    }
  }
}

std::optional<std::string> Clht::scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                      std::vector<Item*>& items) const {
  Place from = Place::from_cursor(cursor);
  std::vector<Place> places;
  for (std::size_t visited = 0; visited < buckets_per_scan; ++visited) {
    const Head head = head_of(from.hash);
    if (head.bucket == nullptr) return std::nullopt;
    prefetch_items_after(*head.table, head.table->index_of(from.hash));
    places.clear();
    list_chain(head.bucket, prefix, seed_, places);
    for (const Place& place : places) {
      if (place < from) continue;
      if (limit-- == 0) return place.to_cursor();
      items.push_back(place.item);
    }
    from = {.hash = (head.table->index_of(from.hash) + 1) << (64 - head.table->bits)};
    if (from.hash == 0) return std::nullopt;
  }
  return from.to_cursor();
}

}  // namespace skerry::storage::clht
