// An atomic move between move-ready containers, after Cederman and Tsigas, "Supporting Lock-Free Composition of
// Concurrent Data Objects". With more than one target, each gets a copy of the value.
//
//   move(thread, queue, at(table, key));
//   move(thread, queue, at(table, key), deque.back());
//
// A move-ready container splits each update at the one CAS that it takes effect by. A Take or a Put holds that CAS as
// its `swap`, and an ordinary update is the same two halves around a single CAS:
//
//   bool prepare_take(thread, take)        False if there is nothing to take. Otherwise take.value() is on offer.
//   bool prepare_put(thread, put, value)   False if the place is occupied.
//   void finish(thread, take or put)       After the swap. A Put that is dropped instead frees its node.
//
// A map's halves also have a key, which at() supplies. A Take may have a `guard`: a word that it does not change, but
// that must still hold what was read from it when a move takes effect.
//
// Progress: lock-free. The value leaves its source and reaches every target at one instant.
// Departures: the paper leaves each operation whole, and intercepts its CAS. Its DCAS needs two different words, so
// here a container fuses two swaps of one word. It has no guards, and only mentions moves to several targets.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <new>
#include <optional>
#include <span>
#include <stdexcept>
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
  [[nodiscard]] const void* container() const { return &map; }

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

inline constexpr std::size_t most_targets = 16;
// What a move may retire once it has taken effect: its descriptor, and a node for each half.
inline constexpr std::size_t most_retired_by_move = most_targets + 2;

// Throws std::bad_alloc if there was no memory for the descriptor.
inline bool has_swapped(sync::Swapped swapped) {
  if (swapped == sync::Swapped::no_memory) throw std::bad_alloc();
  return swapped == sync::Swapped::all;
}

inline bool swap_both(sync::Participant& thread, const sync::Swap& one, const sync::Swap& other) {
  return has_swapped(sync::dcas(thread, one, other));
}

namespace detail {

template <class End>
struct Target {
  explicit Target(End& place) : end(place) {}

  End& end;
  typename End::Put put;
};

template <class End>
const void* container_of(const End& end) {
  if constexpr (requires { end.container(); }) return end.container();
  return &end;
}

// Two puts into one container could need the same word, and so keep each other from ever succeeding.
template <class... Ends>
void require_different_containers(const Ends&... ends) {
  const std::array containers{container_of(ends)...};
  for (const void* container : containers) {
    if (std::ranges::count(containers, container) > 1)
      throw std::invalid_argument("the targets of a move must be in different containers");
  }
}

inline bool expect_the_same(const sync::Swap& one, const sync::Swap& other) {
  return one.word == other.word && one.expected == other.expected;
}

// True if the Put's swap now does the Take's as well.
template <class Take, class Put>
bool fuse(const Take& take, Put& put) {
  if constexpr (requires { put.fuse(take); }) {
    if (expect_the_same(take.swap, put.swap)) {
      sync::checkpoint("move: fused");
      put.fuse(take);
      return true;
    }
  }
  return false;
}

template <class Take, class... Puts>
bool swap_halves(sync::Participant& thread, const Take& take, Puts&... puts) {
  const bool is_fused = (fuse(take, puts) || ...);
  if constexpr (sizeof...(Puts) == 1 && !requires { take.guard; }) {
    if (!is_fused) return swap_both(thread, take.swap, puts.swap...);
  }
  std::array<sync::Swap, sizeof...(Puts) + 2> swaps{puts.swap...};
  std::size_t count = sizeof...(Puts);
  if (!is_fused) swaps[count++] = take.swap;
  if constexpr (requires { take.guard; }) {
    if (take.guard && !(expect_the_same(*take.guard, puts.swap) || ...)) swaps[count++] = *take.guard;
  }
  return has_swapped(sync::mwcas(thread, std::span(swaps).first(count)));
}

// No answer means that another thread came between.
template <class From, class... Ends>
std::optional<Moved> try_move(auto& thread, From& from, Target<Ends>&&... targets) {
  typename From::Take take;
  if (!from.prepare_take(thread, take)) return Moved::nothing_to_take;
  if (!(targets.end.prepare_put(thread, targets.put, take.value()) && ...)) {
    // Only if the value was still on offer when a place was seen to be occupied.
    return sync::read(*take.swap.word) == take.swap.expected ? std::optional(Moved::occupied) : std::nullopt;
  }
  reserve(thread, sizeof...(Ends) + 2);
  if (!swap_halves(thread, take, targets.put...)) return std::nullopt;
  (targets.end.finish(thread, targets.put), ...);
  from.finish(thread, take);
  return Moved::done;
}

}  // namespace detail

// Nothing changes unless the answer is `done`. One occupied target is enough to make it `occupied`.
// Throws std::invalid_argument if two targets are in one container. The source may share one with a target.
template <MoveReady From, MoveReady... To>
  requires(sizeof...(To) >= 1 && sizeof...(To) <= most_targets)
Moved move(auto& thread, From&& from, To&&... to) {
  if constexpr (sizeof...(To) > 1) detail::require_different_containers(to...);
  for (;; note_restart()) {
    const std::optional<Moved> moved = detail::try_move(thread, from, detail::Target(to)...);
    if (moved) return *moved;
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
