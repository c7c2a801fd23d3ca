// What the containers have in common. docs/structures.md lists them, with their guarantees.
//
// Every call is made under the caller's pin (sync::Guard), and what it points to lasts as long as the pin.
// A map has these, where a probe is anything that compares with a key:
//
//   const Entry* find(probe) const       Never writes, helps or restarts.
//   bool insert(thread, key, value)      False if the key is there, whose value then stays.
//   bool remove(thread, probe, test)     Only the very Entry that passes `test`, if one is given.
//   void visit_from(probe, visit) const  In order, until `visit` answers false. It passes over no key that stays.
//   bool dismantle(steps)                Frees a little, once no other thread can reach it. True when that is over.
//
// An Entry never changes. An update that throws, as when memory is short, has not taken effect.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "storage/sync/atomic.hpp"
#include "storage/sync/word.hpp"

namespace skerry::containers {

using sync::Word;
using Link = sync::Atomic<Word>;

// The value of a map that serves as a set.
struct Nothing {};

template <class Key, class Value>
struct Entry {
  Key key;
  [[no_unique_address]] Value value;
};

struct AnyEntry {
  bool operator()(const auto& /*entry*/) const { return true; }
};

// On a link whose owner is on its way out. Such a link never changes again.
inline constexpr Word mark_bit = 4;
inline bool is_marked(Word word) { return (word & mark_bit) != 0; }

// For the simulation to count: a write whose only use is to another operation, and a search made again.
inline void note_help() { sync::checkpoint("container: help"); }
inline void note_restart() { sync::checkpoint("container: restart"); }

// std::hash of an integer is the integer. Tables choose a bucket by the top bits, so this spreads them.
template <class Key>
struct Hash {
  std::uint64_t operator()(const Key& key) const { return std::uint64_t{std::hash<Key>{}(key)} * 0x9e3779b97f4a7c15; }
};

// Greater hashes never give lesser buckets.
inline std::size_t bucket_of(std::uint64_t hash, std::uint32_t buckets) { return (hash >> 32) * buckets >> 32; }

}  // namespace skerry::containers
