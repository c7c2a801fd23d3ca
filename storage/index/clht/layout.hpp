// The words, buckets and tables of CLHT.
//
//   bucket   [ control | 6 slots | link ], one cache line
//   item     [ tag: 15 | Item*                 | 0 | frozen | 0 ]
//   intent   [ tag: 15 | thread: 10, count: 36 | 1 | frozen | 0 ]   never repeats, and reads as absent
//   link     [           Bucket*, or `end`         | frozen | 0 ]
//   control  [ version: 62 | locked | moved ]                       used in a chain's first bucket only
//
// A hash's top bits pick the shard, the next the bucket, and its lowest are the tag.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/memory/item.hpp"
#include "storage/memory/pool.hpp"
#include "storage/options.hpp"
#include "storage/sync/word.hpp"

namespace skerry::storage::clht {

using sync::Word;
using Slot = sync::Atomic<Word>;

inline constexpr Word frozen = 0b010;
inline constexpr Word no_item = 0b100;
// Not `empty`, or a slow migrator could refill a slot whose item has since been removed.
inline constexpr Word unborn = 0;
inline constexpr Word empty = no_item;
inline constexpr Word end = no_item;

inline constexpr Word moved = 0b001;
inline constexpr Word locked = 0b010;
inline constexpr Word one_version = 0b100;

inline Word tag_of(std::uint64_t hash) { return hash << sync::high_shift; }
inline bool has_tag(Word word, Word tag) { return (word & sync::high_mask) == tag; }
inline Item* item_in(Word word) { return (word & no_item) != 0 ? nullptr : sync::unpack<Item>(word); }

inline Word new_intent(Word tag, sync::Participant& thread) {
  constexpr unsigned count_bits = 36;
  static_assert(max_threads <= std::size_t{1} << (sync::high_shift - 3 - count_bits));
  const Word count = thread.next_ticket() % ((Word{1} << count_bits) - 1) + 1;
  return tag | (Word{thread.id()} << count_bits | count) << 3 | no_item;
}

struct alignas(sync::cache_line) Bucket {
  Slot control{0};
  std::array<Slot, slots_per_bucket> slots{};
  Slot link{unborn};

  [[nodiscard]] Bucket* next() const { return sync::unpack<Bucket>(link.load()); }

  // For memory that no other thread can reach yet.
  static Bucket* make_empty(void* memory) {
    auto* bucket = new (memory) Bucket;
    for (Slot& slot : bucket->slots) slot.store(empty, std::memory_order_relaxed);
    bucket->link.store(end, std::memory_order_relaxed);
    return bucket;
  }
};

static_assert(sizeof(Bucket) == Pool::bucket_size && sizeof(Bucket) << shard_bits <= page_size);

// Leads from a hash to its bucket. A loop keeps a copy, as each atomic read makes the compiler read a Table again.
struct Directory {
  [[nodiscard]] std::size_t index_of(std::uint64_t hash) const { return hash >> hash_shift; }
  // Null once its whole shard has moved to the next table.
  [[nodiscard]] Bucket* bucket(std::size_t index) const {
    Bucket* shard = shards[index >> shard_shift].load();
    return shard == nullptr ? nullptr : shard + (index & in_shard);
  }

  const sync::Atomic<Bucket*>* shards;
  std::size_t in_shard;  // A mask.
  unsigned hash_shift;
  unsigned shard_shift;
};

struct Table {
  Table(unsigned bucket_bits, bool small)
      : bits(bucket_bits),
        shard_shift(small ? small_shard_bits : shard_bits),
        is_small(small),
        shards(size() >> shard_shift) {}

  [[nodiscard]] std::size_t size() const { return std::size_t{1} << bits; }
  [[nodiscard]] std::size_t shard_size() const { return std::size_t{1} << shard_shift; }
  [[nodiscard]] Directory directory() const {
    return {.shards = shards.data(), .in_shard = shard_size() - 1, .hash_shift = 64 - bits, .shard_shift = shard_shift};
  }
  [[nodiscard]] std::size_t index_of(std::uint64_t hash) const { return directory().index_of(hash); }
  [[nodiscard]] Bucket* bucket(std::size_t index) const { return directory().bucket(index); }

  const unsigned bits;
  const unsigned shard_shift;
  const bool is_small;  // Its shards are nodes, not pages.
  std::vector<sync::Atomic<Bucket*>> shards;
  sync::Atomic<Table*> next{nullptr};
  alignas(sync::cache_line) std::atomic<std::size_t> overflows{0};  // Buckets that inserts have chained on.
};

}  // namespace skerry::storage::clht
