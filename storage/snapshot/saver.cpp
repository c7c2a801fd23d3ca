#include "storage/snapshot/saver.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace skerry::storage::snapshot {
namespace {

constexpr std::size_t saved_per_slice = page_size / 256;
// A scan in key order can chase rising keys for ever, if they are stored faster than the disk takes them.
constexpr std::uint64_t most_scanned_per_byte_of_memory = 4;

}  // namespace

Saver::Saver(Store& store, int file, std::function<void()> between_slices)
    : store_(store),
      journal_(store.move_journal_),
      thread_(store.epochs_, static_cast<std::uint32_t>(store.options().threads)),
      out_(file),
      between_slices_(std::move(between_slices)),
      began_(store.clock().now()),
      unix_offset_(store.clock().unix_offset()) {}

Header Saver::run() {
  journal_.open();
  Header header{.saved_at = unix_time(began_)};
  {
    const sync::Guard pin(thread_);
    header.flush_at = unix_time(store_.keyspace().root().flush_at);
  }

  std::size_t memory = store_.memory_in_use();
  for (std::uint32_t space = 0; space < store_.namespaces().size(); ++space) {
    for (std::optional<std::string> cursor = ""; cursor;) {
      cursor = save_slice(space, *cursor);
      sync::checkpoint("snapshot: slice saved");
      const std::uint64_t scanned_bytes = bytes() - moved_bytes_;
      memory = std::max(memory, store_.memory());
      if (scanned_bytes > most_scanned_per_byte_of_memory * memory) {
        throw std::runtime_error("items are stored faster than they can be saved");
      }
      // Moves get at most half of the file, so that the scan ends however many there are.
      if (moved_bytes_ <= scanned_bytes) save_moved();
      between_slices_();
    }
  }

  // The first round leaves the second little to do, and room in the block for it.
  save_moved();
  out_.end_block();
  journal_.hold();
  sync::checkpoint("snapshot: moves held");
  save_moved();
  journal_.close();
  out_.end_file();
  return header;
}

std::optional<std::string> Saver::save_slice(std::uint32_t space, std::string_view cursor) {
  std::optional<std::string> next;
  std::vector<std::string> put_off;  // What cannot be saved without writing to the file.
  {
    const sync::Guard pin(thread_);
    items_.clear();
    next = store_.keyspace().root().spaces[space]->index->scan({}, cursor, saved_per_slice, items_);
    for (const Item* item : items_) {
      const Value value = item->value();
      if (value.pages != nullptr || out_.full()) {
        put_off.emplace_back(item->key());
      } else if (const std::optional<Record> record = record_of(item, space)) {
        out_.add(*record);
        out_.add_to_value(value.first);
        out_.add_to_value(value.second);
      }
    }
  }
  if (out_.full()) out_.end_block();
  for (const std::string& key : put_off) save_key(key);
  return next;
}

void Saver::save_moved() {
  const std::uint64_t before = bytes();
  for (const std::string_view key : journal_.take()) save_key(key);
  moved_bytes_ += bytes() - before;
}

void Saver::save_key(std::string_view text) {
  const Key key = store_.keyspace().locate(text);
  Chain pages;
  std::string tail;
  {
    const sync::Guard pin(thread_);
    const Item* item = store_.keyspace().root().spaces[key.space]->index->find(key).item;
    const std::optional<Record> record = record_of(item, key.space);
    out_.add(record.value_or(Record{.key = text, .absent = true}));
    const Value value = record ? item->value() : Value();
    pages = Chain::share(value.pages);
    tail.append(value.first).append(value.second);
  }
  for (const std::string_view page : Value{.pages = pages.last()}.pieces()) {
    out_.add_to_value(page);
    if (out_.full()) out_.end_block();
  }
  out_.add_to_value(tail);
  // A block that continues a value holds nothing else.
  if (out_.full() || pages.last() != nullptr) out_.end_block();
}

std::optional<Record> Saver::record_of(const Item* item, std::uint32_t space) const {
  if (item == nullptr) return std::nullopt;
  const Time expiry = item->expiry();
  if (is_past(expiry, began_)) return std::nullopt;
  return Record{.key = item->key(),
                .value_size = static_cast<std::uint32_t>(item->value().size()),
                .flags = item->flags(),
                .cas = item->cas(),
                .expiry = unix_time(expiry),
                .frequency = item->frequency(),
                .fetched = item->fetched(),
                .stale = item->stale(),
                .kept = !store_.namespaces()[space].options.evict};
}

std::uint64_t Saver::unix_time(Time time) const {
  return time == never ? 0 : static_cast<std::uint64_t>(std::max<std::int64_t>(time + unix_offset_, 1));
}

}  // namespace skerry::storage::snapshot
