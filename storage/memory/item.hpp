// An Item: a key and its value, as one record in a segment.
//
//   0      3 4     5          6    7 8   15
//   [ state | marks | key size | size | CAS ] key [client flags] [Extension [annex]] value bytes, padded to 4
//
//   state  expiry: 30, frozen: 1, dead: 1
//   marks  frequency: 3, fetched: 1; and fixed at birth: has flags, extended, stale, won
//
// A value that does not fit has an Extension, which names its whole pages and the record that continues it. That
// continuation has no key, and names its head where the CAS would be.
//
// An annex is a few bytes that the Store keeps about the Item, such as a job's deadline. It needs an Extension too, so
// an ordinary Item pays nothing for it. It counts in `size`, and always lies in the first record.
//
// A stub is an Item whose value is on flash. It has a FlashPlace where the Extension would be, and no value of its own.
//
// Threads: everything is immutable once published, but for `state` and the first four bits of `marks`.
// Invariants:
//   frozen-is-final  A frozen expiry never changes. Whoever copies or relies on an expiry freezes it first.
//   dead-once        Of all who find an Item unlinked, the one that sets `dead` accounts for its memory.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <optional>
#include <string_view>

#include "storage/clock.hpp"
#include "storage/memory/flash_place.hpp"
#include "storage/memory/value.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::storage {

// What an Item is made from.
struct Draft {
  std::string_view key;
  Value value = {};
  Value suffix = {};  // Follows the value.
  std::string_view annex = {};
  FlashPlace place = {};  // For a stub, which has no value or annex.
  std::uint32_t flags = 0;
  Time expiry = never;
  std::uint64_t cas = 0;
  std::uint8_t frequency = 0;
  bool fetched = false;
  bool stale = false;                                      // The meta protocol's: invalidated, but still served.
  bool won = false;                                        // The meta protocol's: a client has been told to refresh it.
  bool absolute = false;                                   // As in Write.
  const sync::Atomic<std::uint64_t>* cas_floor = nullptr;  // For an insert, which is lost if this rises above `cas`.
};

class Item {
 public:
  static constexpr std::uint8_t max_frequency = 7;

  // One that lies in no segment. `memory` has room for an Item, the key and the value.
  static Item* bare(void* memory, std::string_view key, std::string_view value = {}, std::uint64_t cas = 0) {
    char* body = static_cast<char*>(memory) + sizeof(Item);
    value.copy(body + key.copy(body, key.size()), value.size());
    return new (memory) Item(never, 0, key.size(), value.size(), cas);
  }

  [[nodiscard]] std::string_view key() const { return {body(), key_size_}; }
  [[nodiscard]] std::uint64_t cas() const { return load<std::uint64_t>(cas_.data()); }
  [[nodiscard]] std::uint32_t flags() const { return has(has_flags) ? load<std::uint32_t>(body() + key_size_) : 0; }
  [[nodiscard]] bool stale() const { return has(is_stale); }
  [[nodiscard]] bool won() const { return has(is_won); }

  // None unless it is a stub.
  [[nodiscard]] FlashPlace place() const {
    const FlashPlace place = has(extended) ? load<FlashPlace>(extension_bytes()) : FlashPlace();
    return place ? place : FlashPlace();
  }
  // Wherever the value is.
  [[nodiscard]] std::size_t value_size() const { return place() ? place().size() : value().size(); }
  // It is empty for a stub.
  [[nodiscard]] Value value() const {
    const std::uint8_t bits = marks();
    std::string_view own(body() + prefix_size(key_size_, bits), stored_);
    if ((bits & extended) == 0) return {.first = own};
    const Extension more = extension();
    own.remove_prefix(more.annex_size());
    const Item* rest = more.continuation();
    if (rest == nullptr) return {.pages = more.pages, .first = own};
    return {.pages = more.pages, .first = own, .second = {rest->body(), rest->stored_}};
  }
  // Its value, unless it has an Extension.
  [[nodiscard]] std::optional<std::string_view> plain_value() const {
    const std::uint8_t bits = marks();
    if ((bits & extended) != 0) return std::nullopt;
    return std::string_view(body() + prefix_size(key_size_, bits), stored_);
  }
  [[nodiscard]] std::string_view annex() const {
    if (!has(extended)) return {};
    return {body() + prefix_size(key_size_, marks()), extension().annex_size()};
  }

  // Bytes of this record alone, and of all that the Item takes.
  [[nodiscard]] std::size_t record_size() const { return record_size(key_size_, marks(), stored_); }
  [[nodiscard]] std::size_t footprint() const {
    if (const std::uint8_t bits = marks(); (bits & extended) == 0) return record_size(key_size_, bits, stored_);
    const Item* rest = continuation();
    return record_size() + paged_size() + (rest == nullptr ? 0 : rest->record_size());
  }
  [[nodiscard]] std::size_t paged_size() const { return has(extended) ? value().paged_size() : 0; }
  // The size of its record had that not been split, which is the same wherever it lies.
  [[nodiscard]] std::size_t unsplit_size() const {
    if (const std::uint8_t bits = marks(); (bits & extended) == 0) return record_size(key_size_, bits, stored_);
    const Value all = value();
    const std::size_t annex_size = annex().size();
    const auto bits =
        static_cast<std::uint8_t>(all.pages != nullptr || annex_size != 0 || place() ? marks() : marks() & ~extended);
    return record_size(key_size_, bits, annex_size + all.first.size() + all.second.size());
  }

  // All three at the cost of one, since for most Items they are the same.
  struct Sizes {
    std::size_t record, footprint, unsplit;
  };
  [[nodiscard]] Sizes sizes() const {
    const std::uint8_t bits = marks();
    const std::size_t record = record_size(key_size_, bits, stored_);
    if ((bits & extended) == 0) return {.record = record, .footprint = record, .unsplit = record};
    return {.record = record, .footprint = footprint(), .unsplit = unsplit_size()};
  }

  [[nodiscard]] Time expiry() const { return state_.load() & end_of_time; }
  Time freeze_expiry() { return state_.fetch_or(is_frozen) & end_of_time; }
  [[nodiscard]] bool expiry_frozen() const { return (state_.load() & is_frozen) != 0; }
  // False if its expiry is frozen, or is no longer `from`.
  bool retime(Time from, Time to) { return sync::cas(state_, from, to); }

  [[nodiscard]] std::uint8_t frequency() const { return marks() & max_frequency; }
  [[nodiscard]] bool fetched() const { return has(was_fetched); }
  // Writes only if that changes something, so that a hot Item's line stays shared. A lost count does no harm.
  void note_hit() {
    const std::uint8_t before = marks();
    const auto after = static_cast<std::uint8_t>((before | was_fetched) + (frequency_is_full(before) ? 0 : 1));
    if (after != before) marks_.store(after, std::memory_order_relaxed);
  }

  // For a use that is no read.
  void note_use() {
    const std::uint8_t before = marks();
    if (!frequency_is_full(before)) marks_.store(before + 1, std::memory_order_relaxed);
  }
  // For an Item that survives an eviction where it lies.
  void set_frequency(std::uint8_t frequency) {
    std::uint8_t before = marks();
    while (!marks_.compare_exchange_weak(before, (before & ~max_frequency) | frequency, std::memory_order_relaxed)) {
    }
  }

  // A copy with the given expiry, which the caller got from freeze_expiry() or chose.
  [[nodiscard]] Draft draft(Time expiry) const {
    return {.key = key(),
            .value = value(),
            .annex = annex(),
            .place = place(),
            .flags = flags(),
            .expiry = expiry,
            .cas = cas(),
            .frequency = frequency(),
            .fetched = fetched(),
            .stale = stale(),
            .won = won()};
  }

  // The record that holds the rest of its value, if it was split.
  [[nodiscard]] const Item* continuation() const { return has(extended) ? extension().continuation() : nullptr; }
  [[nodiscard]] bool dead() const { return (state_.load() & is_dead) != 0; }
  // The Item that this record belongs to.
  [[nodiscard]] Item* head() { return key_size_ != 0 ? this : load<Item*>(cas_.data()); }

 private:
  friend class SegmentAllocator;

  struct Extension {
    static constexpr unsigned address_bits = 48;

    static Extension of(const Draft& draft, const Item* continuation) {
      return {
          .pages = draft.value.pages,
          .rest = reinterpret_cast<std::uint64_t>(continuation) | std::uint64_t{draft.annex.size()} << address_bits};
    }
    [[nodiscard]] Item* continuation() const { return reinterpret_cast<Item*>(rest % (1ULL << address_bits)); }
    [[nodiscard]] std::size_t annex_size() const { return rest >> address_bits; }

    Page* pages;
    std::uint64_t rest;  // [annex size: 16][continuation: 48]
  };

  static constexpr std::uint32_t is_frozen = 1U << 30;
  static constexpr std::uint32_t is_dead = 1U << 31;
  static constexpr std::uint8_t was_fetched = 1U << 3;
  static constexpr std::uint8_t has_flags = 1U << 4;
  static constexpr std::uint8_t extended = 1U << 5;
  static constexpr std::uint8_t is_stale = 1U << 6;
  static constexpr std::uint8_t is_won = 1U << 7;

  Item(std::uint32_t state, std::uint8_t marks, std::size_t key_size, std::size_t stored, std::uint64_t cas)
      : state_(state),
        marks_(marks),
        key_size_(static_cast<std::uint8_t>(key_size)),
        stored_(static_cast<std::uint16_t>(stored)) {
    std::memcpy(cas_.data(), &cas, sizeof cas);
  }

  template <class T>
  static T load(const char* unaligned) {
    T value;
    std::memcpy(static_cast<void*>(&value), unaligned, sizeof(T));
    return value;
  }
  static bool frequency_is_full(std::uint8_t marks) { return (marks & max_frequency) == max_frequency; }
  static std::size_t prefix_size(std::size_t key_size, std::uint8_t marks) {
    return key_size + ((marks & has_flags) != 0 ? sizeof(std::uint32_t) : 0) +
           ((marks & extended) != 0 ? sizeof(Extension) : 0);
  }
  static std::size_t record_size(std::size_t key_size, std::uint8_t marks, std::size_t stored) {
    return (sizeof(Item) + prefix_size(key_size, marks) + stored + 3) & ~std::size_t{3};
  }

  // Relaxed: the fixed bits were published with the Item, and the others are only hints.
  [[nodiscard]] std::uint8_t marks() const { return marks_.load(std::memory_order_relaxed); }
  [[nodiscard]] bool has(std::uint8_t mark) const { return (marks() & mark) != 0; }
  [[nodiscard]] const char* body() const { return reinterpret_cast<const char*>(this + 1); }
  [[nodiscard]] const char* extension_bytes() const {
    return body() + prefix_size(key_size_, marks()) - sizeof(Extension);
  }
  [[nodiscard]] Extension extension() const {
    static_assert(sizeof(Extension) == sizeof(FlashPlace));
    return load<FlashPlace>(extension_bytes()) ? Extension() : load<Extension>(extension_bytes());
  }
  // True for the one caller that made it so. That freezes its expiry too.
  bool mark_dead() { return (state_.fetch_or(is_dead | is_frozen) & is_dead) == 0; }

  sync::Atomic<std::uint32_t> state_;
  std::atomic<std::uint8_t> marks_;
  std::uint8_t key_size_;
  std::uint16_t stored_;
  std::array<char, sizeof(std::uint64_t)> cas_{};
};

static_assert(sizeof(Item) == 16 && alignof(Item) == 4);

}  // namespace skerry::storage
