// What a search finds, and how a batch's prefetch spares most keys a second one.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "storage/index/key.hpp"
#include "storage/memory/item.hpp"
#include "storage/sync/word.hpp"

namespace skerry::storage {

inline constexpr std::size_t max_batch = 64;

// Where a search ended.
struct Position {
  Item* item = nullptr;
  sync::Atomic<sync::Word>* word = nullptr;  // That held the item.
  sync::Word seen = 0;
};

inline constexpr std::size_t item_front = 3 * sync::cache_line;

// For the lines of an Item that most requests read. Any address will do, even null.
inline void prefetch_item(const void* item) {
  const auto address = reinterpret_cast<std::uintptr_t>(item);
  for (std::size_t at = 0; at < item_front; at += sync::cache_line) {
    __builtin_prefetch(reinterpret_cast<const void*>(address + at));
  }
}

// For a line in every `stride` bytes. They need not be valid any more.
inline void prefetch_lines(std::string_view bytes, std::size_t stride) {
  for (std::size_t at = 0; at < bytes.size(); at += stride) __builtin_prefetch(bytes.data() + at);
}
// Leaves out any whole pages.
inline void prefetch_lines(const Value& value, std::size_t stride) {
  prefetch_lines(value.first, stride);
  prefetch_lines(value.second, stride);
}

class Index;

// Where a batch's prefetch saw each key's Item, so that the search need not be made twice.
//
// A Hint is no answer: a pipeline's later key may have been looked up before its earlier one. But an unfrozen word
// is always part of its index. So if it still holds an Item with the key, the look that says so is a whole search.
// PrefetchHints must be cleared before the pin ends.
class PrefetchHints {
 public:
  explicit PrefetchHints(const Arena& arena) : arena_(arena) {}

  void clear() { count_ = 0; }
  void start(std::span<Key> keys) {
    count_ = 0;
    for (Key& key : keys) {
      key.hint_number = static_cast<std::uint8_t>(count_);
      all_[count_++].index = nullptr;
    }
  }

  // `seen` must be a plain, unfrozen pointer to an Item, which may have another key.
  void note(const Index& index, const Key& key, sync::Atomic<sync::Word>& word, sync::Word seen) {
    const auto* item = sync::unpack<Item>(seen);
    if (key.changes) {
      __builtin_prefetch(item, 1);
      __builtin_prefetch(reinterpret_cast<const char*>(item + 1) + key.text.size() - 1);
      __builtin_prefetch(&arena_.gate_of(item), 1);
    } else {
      prefetch_item(item);
    }
    if (key.hint_number < count_)
      all_[key.hint_number] = {.index = &index, .word = &word, .seen = seen, .reads = !key.changes};
  }

  // The Item that a key is likely to read, or null.
  [[nodiscard]] const Item* item_to_read(std::size_t hint_number) const {
    const bool is_known = hint_number < count_ && all_[hint_number].index != nullptr && all_[hint_number].reads;
    return is_known ? sync::unpack<Item>(all_[hint_number].seen) : nullptr;
  }

  // Call it as a key's turn comes, by when the header of a later key's Item has arrived to say how long that is.
  void prefetch_value_ahead_of(const Key& key) const {
    const Item* item = item_to_read(key.hint_number + std::size_t{2});
    if (item == nullptr) return;
    const std::size_t size = std::min(item->record_size(), most_prefetched);
    if (size > item_front)
      prefetch_lines(std::string_view(reinterpret_cast<const char*>(item) + item_front, size - item_front),
                     sync::cache_line);
  }

  // No Item means that a search is needed.
  [[nodiscard]] Position confirm(const Index& index, const Key& key) const {
    if (key.hint_number >= count_) return {};
    const Hint& hint = all_[key.hint_number];
    if (hint.index != &index || hint.word->load() != hint.seen) return {};
    Item* item = sync::unpack<Item>(hint.seen);
    return same_key(item->key(), key.text) ? Position{.item = item, .word = hint.word, .seen = hint.seen} : Position();
  }

 private:
  struct Hint {
    const Index* index;
    sync::Atomic<sync::Word>* word;
    sync::Word seen;
    bool reads;
  };

  const Arena& arena_;
  std::size_t count_ = 0;
  std::array<Hint, max_batch> all_{};
};

}  // namespace skerry::storage
