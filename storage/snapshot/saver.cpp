#include "storage/snapshot/saver.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace skerry::storage::snapshot {
namespace {

using Phase = DirtyKeys::Phase;

constexpr std::size_t saved_per_slice = page_size / 256;
// A scan in key order can chase rising keys for ever, if they are stored faster than the disk takes them.
constexpr std::uint64_t most_scanned_per_byte_of_memory = 4;
// Changes are held once a round of reading them again writes less than a page, or after this many rounds.
constexpr unsigned most_rounds_to_catch_up = 4;

}  // namespace

Saver::Saver(Store& store, int file, std::function<void()> between_slices)
    : store_(store),
      dirty_keys_(store.dirty_keys_),
      thread_(store.participant_for(Store::Reader::saver)),
      out_(file),
      between_slices_(std::move(between_slices)),
      records_(store),
      generations_(store.namespaces().size()) {}

Header Saver::run() {
  for (const bool evicting : {true, false}) {
    dirty_keys_.enter(evicting ? Phase::noting_moves : Phase::noting_all);
    for (std::uint32_t space = 0; space < store_.namespaces().size(); ++space) {
      if (evicts(space) == evicting) scan(space);
    }
  }
  return finish();
}

void Saver::scan(std::uint32_t space) {
  const std::uint64_t start = scanned_bytes();
  bool held = false;
  for (std::optional<std::string> cursor = ""; cursor;) {
    cursor = save_slice(space, *cursor);
    sync::checkpoint("snapshot: slice saved");
    const std::size_t all = store_.highest_memory();
    const Namespace& name = store_.namespaces()[space];
    const std::size_t memory = evicts(space) || !name.options.quota ? all : name.pool->budget.limit() * page_size;
    if (cursor && !held && scanned_bytes() - start > most_scanned_per_byte_of_memory * memory) {
      // Only the writes to a budget that does not evict can be held until the scan has caught up.
      if (evicts(space)) throw std::runtime_error("items are stored faster than they can be saved");
      dirty_keys_.enter(Phase::held);
      held = true;
    }
    // Changes get at most half of the file, so that the scan ends however many there are.
    if (changed_bytes_ <= scanned_bytes()) save_changed();
    between_slices_();
  }
  if (held) dirty_keys_.enter(Phase::noting_all);
}

Header Saver::finish() {
  // These rounds leave the last one little to do, and room in the block for it.
  for (unsigned round = 0; round < most_rounds_to_catch_up; ++round) {
    if (save_changed() < page_size) break;
  }
  out_.end_block();
  dirty_keys_.enter(Phase::held);
  sync::checkpoint("snapshot: changes held");
  save_changed();

  Header header{.configured_memory = store_.configured_memory(), .highest_memory = store_.highest_memory()};
  {
    // Flushes are not held, so the instant that is saved is that of reading this Root.
    const sync::Guard pin(thread_);
    const Root& root = store_.keyspace().root();
    for (std::uint32_t space = 0; space < root.spaces.size(); ++space) record_any_flush(space, *root.spaces[space]);
    header.flush_at = records_.unix_time(root.flush_at);
  }
  // An item that expired during the save has given its room to others, so no load may take it to be alive.
  header.saved_at = records_.unix_time(store_.clock().now());
  header.revisions = out_.revisions();
  dirty_keys_.close();
  out_.end_file();
  return header;
}

std::optional<std::string> Saver::save_slice(std::uint32_t space, std::string_view cursor) {
  std::optional<std::string> next;
  std::vector<std::string> put_off;  // What cannot be saved without writing to the file.
  {
    const sync::Guard pin(thread_);
    items_.clear();
    next = index_of(space).scan({}, cursor, saved_per_slice, items_);
    for (const Item* item : items_) {
      const Value value = item->value();
      if (value.pages != nullptr || out_.full()) {
        put_off.emplace_back(item->key());
      } else if (const std::optional<Record> record = records_.record_of(item, space)) {
        out_.add(*record);
        out_.add_to_value(value.first);
        out_.add_to_value(value.second);
      }
    }
  }
  if (out_.full()) out_.end_block();
  for (const std::string& key : put_off) save_key(store_.keyspace().locate(key), Reading::first);
  return next;
}

std::uint64_t Saver::save_changed() {
  const std::uint64_t before = bytes();
  for (const std::string_view text : dirty_keys_.take()) {
    const Key key = store_.keyspace().locate(text);
    // The key of a namespace whose scan has not begun is left to that scan, as writes to it may not be noted yet.
    if (generations_[key.space]) save_key(key, Reading::again);
  }
  changed_bytes_ += bytes() - before;
  return bytes() - before;
}

void Saver::save_key(const Key& key, Reading reading) {
  Chain pages;
  std::string tail;
  {
    const sync::Guard pin(thread_);
    const Item* item = index_of(key.space).find(key).item;
    Record record =
        records_.record_of(item, key.space).value_or(Record{.key = key.text, .space = key.space, .absent = true});
    record.reread = reading == Reading::again;
    out_.add(record);
    const Value value = record.absent ? Value() : item->value();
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

void Saver::record_any_flush(std::uint32_t space, const Space& contents) {
  const std::optional<std::uint64_t> last = std::exchange(generations_[space], contents.generation);
  if (last && *last != contents.generation) out_.add({.space = space});
}

const Index& Saver::index_of(std::uint32_t space) {
  const Space& contents = *store_.keyspace().root().spaces[space];
  record_any_flush(space, contents);
  return *contents.index;
}

}  // namespace skerry::storage::snapshot
