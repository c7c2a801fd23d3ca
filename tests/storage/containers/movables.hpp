// One of each move-ready container, behind one interface.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "storage/containers/move.hpp"
#include "tests/storage/containers/subjects.hpp"

namespace skerry::test {

enum class Kind : std::uint8_t { queue, stack, deque, cursors, list, table, skip_list };
inline constexpr int kinds = 7;
inline constexpr int most_keys_in_place = 3;
inline constexpr std::size_t most_cursors = 6;  // Each thread has one in the doubly linked list.

inline bool is_map(Kind kind) { return kind >= Kind::list; }
inline int keys_of(Kind kind) { return kind < Kind::deque ? 1 : kind == Kind::deque ? 2 : most_keys_in_place; }

// What a key means where it is no map's. A take from the doubly linked list is always at the thread's cursor.
inline constexpr int at_front = 0;
inline constexpr int at_back = 1;
inline constexpr int before_cursor = 0;
inline constexpr int after_cursor = 1;
inline constexpr int before_end = 2;  // By another cursor.

struct Place {
  Kind kind = Kind::queue;
  int key = 0;
};

// The kinds that a move may have as its targets, if it has more than one. Each set has to be compiled.
inline std::vector<std::vector<Kind>> sets_of_targets() {
  using enum Kind;
  return {{table, deque}, {queue, stack, skip_list}, {list, cursors, deque, stack}};
}

enum class Verb : std::uint8_t { put, take, move, go_to_start, go_to_end, next, prev, read };

struct Call {
  Verb verb = Verb::put;
  Place from = {};
  std::vector<Place> to = {};
  int value = nothing;
};

class Movables {
 public:
  virtual ~Movables() = default;
  // A put gives whether it did, a move gives a containers::Moved, and the others give a value or nothing.
  virtual int perform(sync::Participant& thread, const Call& call) = 0;
};
std::unique_ptr<Movables> make_movables();

// Takes all that is in the place, through a function that performs a Call. The caller is pinned.
std::vector<int> drain(Place place, auto perform) {
  std::vector<int> values;
  perform(Call{.verb = Verb::go_to_start});
  for (;;) {
    if (place.kind == Kind::cursors) perform(Call{.verb = Verb::next});
    const int value = perform(Call{.verb = Verb::take, .from = place});
    if (value == nothing) return values;
    values.push_back(value);
  }
}

}  // namespace skerry::test
