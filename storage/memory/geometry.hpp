// The sizes that shape memory. The simulation shrinks them, so that a handful of keys overflows buckets, grows
// tables and fills segments.
#pragma once

#include <cstddef>
#include <cstring>

namespace skerry::storage {

// Of one Item's bytes. The processor follows a longer run by itself.
inline constexpr std::size_t most_prefetched = 2048;
// A `hash-lists` index has a list for this much memory, up to `most_lists`.
inline constexpr std::size_t memory_per_list = 2048;

#ifndef SKERRY_SIMULATION
inline constexpr std::size_t page_size = std::size_t{64} * 1024;
inline constexpr std::size_t slots_per_bucket = 6;
inline constexpr unsigned shard_bits = 10;       // A shard of a hash table is one page of buckets...
inline constexpr unsigned small_shard_bits = 4;  // ...or a node of so many, while the table is smaller than a page.
inline constexpr unsigned most_small_table_bits = shard_bits - 1;
inline constexpr unsigned maintenance_interval = 64;  // Keys that a thread adds or removes between steps of resizing.
inline constexpr std::size_t most_lists = std::size_t{1} << 31;

inline void poison(void* /*memory*/, std::size_t /*size*/) {}
#else
inline constexpr std::size_t page_size = 1024;
inline constexpr std::size_t slots_per_bucket = 2;
inline constexpr unsigned shard_bits = 1;
inline constexpr unsigned small_shard_bits = 1;
inline constexpr unsigned most_small_table_bits = 1;
inline constexpr unsigned maintenance_interval = 1;
inline constexpr std::size_t most_lists = 2;

// Makes a late reader of freed memory fail.
inline void poison(void* memory, std::size_t size) { std::memset(memory, 0xDD, size); }
#endif

}  // namespace skerry::storage
