// An atomic move between any two move-ready containers, after Cederman and Tsigas, "Supporting Lock-Free Composition of
// Concurrent Data Objects".
//
//   move(thread, queue, at(table, key));
//
// A move-ready container splits each update at the one CAS that it takes effect by. A Take or a Put holds that CAS as
// its `swap`, and an ordinary update is the same two halves around a single CAS:
//
//   bool prepare_take(thread, take)        False if there is nothing to take. Otherwise take.value() is on offer.
//   bool prepare_put(thread, put, value)   False if the place is occupied.
//   void finish(thread, take or put)       After the swap. A Put that is dropped instead frees its node.
//
// A map's halves also have a key, which at() supplies.
//
// Progress: lock-free. No thread can see the value in both containers, or in neither.
// Departures: the paper leaves each operation whole, and intercepts its CAS. Its DCAS needs two different words, so
// here a container fuses two swaps of one word.
#pragma once

#include <concepts>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>

#include "storage/containers/detail/nodes.hpp"
#include "storage/containers/detail/words.hpp"

namespace skerry::containers {

// One key of a map, as either end of a move.
template <class Map, class Key>
struct Slot {
  using Take = typename Map::Take;
  using Put = typename Map::Put;
  using Words = typename Map::Words;

  bool prepare_take(auto& thread, Take& take) const { return map.prepare_take(thread, take, key); }
  bool prepare_put(auto& thread, Put& put, const auto& value) const { return map.prepare_put(thread, put, key, value); }
  void finish(auto& thread, auto& half) const { map.finish(thread, half); }

  Map& map;
  Key key;
};

template <class Map, class Key>
Slot<Map, Key> at(Map& map, Key key) {
  return {map, std::move(key)};
}

template <class End>
concept MoveReady = std::same_as<typename std::remove_cvref_t<End>::Words, MovableWords>;

enum class Moved : std::uint8_t { done, nothing_to_take, occupied };

// Throws std::bad_alloc if there is no memory for the DCAS.
inline bool swap_both(sync::Participant& thread, const sync::Swap& one, const sync::Swap& other) {
  const sync::Swapped swapped = sync::dcas(thread, one, other);
  if (swapped == sync::Swapped::no_memory) throw std::bad_alloc();
  return swapped == sync::Swapped::both;
}

template <class Take, class Put>
bool swap_halves(sync::Participant& thread, const Take& take, Put& put) {
  if constexpr (requires { put.fuse(take); }) {
    if (take.swap.word == put.swap.word && take.swap.expected == put.swap.expected) {
      sync::checkpoint("move: fused");
      put.fuse(take);
      return sync::commit(thread, put.swap);
    }
  }
  return swap_both(thread, take.swap, put.swap);
}

template <MoveReady From, MoveReady To>
Moved move(auto& thread, From&& from, To&& to) {
  for (;; note_restart()) {
    typename std::remove_cvref_t<From>::Take take;
    typename std::remove_cvref_t<To>::Put put;
    if (!from.prepare_take(thread, take)) return Moved::nothing_to_take;
    if (!to.prepare_put(thread, put, take.value())) {
      // Only if the value was still on offer when its place was seen to be occupied.
      if (sync::read(*take.swap.word) == take.swap.expected) return Moved::occupied;
      continue;
    }
    reserve(thread, 3);  // The descriptor, and a node for each half.
    if (swap_halves(thread, take, put)) {
      to.finish(thread, put);
      from.finish(thread, take);
      return Moved::done;
    }
  }
}

template <class Container>
bool commit_half(Container& container, typename Container::Thread& thread, auto& half) {
  reserve(thread, 1);
  if (!Container::Words::commit(thread, half.swap)) return false;
  container.finish(thread, half);
  return true;
}

// The ordinary updates of a move-ready container.
template <class Container>
bool put_by_halves(Container& container, typename Container::Thread& thread, const auto&... what) {
  for (typename Container::Put put; container.prepare_put(thread, put, what...); note_restart()) {
    if (commit_half(container, thread, put)) return true;
  }
  return false;
}

template <class Container>
auto take_by_halves(Container& container, typename Container::Thread& thread) {
  typename Container::Take take;
  for (; container.prepare_take(thread, take); note_restart()) {
    if (commit_half(container, thread, take)) return &take.value();
  }
  return decltype(&take.value()){};
}

template <class Map>
bool remove_by_halves(Map& map, typename Map::Thread& thread, const auto& probe, auto& test) {
  for (typename Map::Take take; map.prepare_take(thread, take, probe); note_restart()) {
    if (!test(static_cast<const typename Map::Entry&>(*take.node))) return false;
    if (commit_half(map, thread, take)) return true;
  }
  return false;
}

}  // namespace skerry::containers
