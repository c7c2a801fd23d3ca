// What the move-ready containers must do, one call at a time. A map's key is a place that holds at most one value.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "tests/storage/containers/movables.hpp"

namespace skerry::test {

class Places {
 public:
  auto operator<=>(const Places&) const = default;

  // As Movables::perform().
  int perform(int thread, const Call& call) {
    Cursor& cursor = cursors_.at(static_cast<std::size_t>(thread));
    const int end = static_cast<int>(values_at({Kind::cursors}).size());
    switch (call.verb) {
      case Verb::put: return put(cursor, call.to.front(), call.value) ? 1 : 0;
      case Verb::take: return take(cursor, call.from);
      case Verb::move: return static_cast<int>(move(cursor, call.from, call.to));
      case Verb::go_to_start: cursor = {}; break;
      case Verb::go_to_end: cursor = {.index = end}; break;
      case Verb::next: cursor = {.index = std::min(cursor.index + (cursor.is_removed ? 0 : 1), end)}; break;
      case Verb::prev: cursor = {.index = std::max(cursor.index - 1, -1)}; break;
      case Verb::read: break;
    }
    return value_at({Kind::cursors}, index_to_take(cursor, {Kind::cursors}));
  }

 private:
  struct Cursor {
    int index = -1;           // Of its value, with -1 for the start and the size for the end.
    bool is_removed = false;  // It is just before that index instead.

    auto operator<=>(const Cursor&) const = default;
  };

  static constexpr int sequences = static_cast<int>(Kind::list);

  std::vector<int>& values_at(Place place) {
    const int kind = static_cast<int>(place.kind);
    const int number = is_map(place.kind) ? sequences + (kind - sequences) * most_keys_in_place + place.key : kind;
    return values_.at(static_cast<std::size_t>(number));
  }
  int size_of(Place place) { return static_cast<int>(values_at(place).size()); }
  int value_at(Place place, int index) {
    return index < 0 || index >= size_of(place) ? nothing : values_at(place)[static_cast<std::size_t>(index)];
  }
  bool is_occupied(Place place) { return is_map(place.kind) && size_of(place) != 0; }

  int index_to_take(const Cursor& cursor, Place place) {
    if (place.kind == Kind::cursors) return cursor.is_removed ? -1 : cursor.index;
    return place.kind == Kind::queue || (place.kind == Kind::deque && place.key == at_front) ? 0 : size_of(place) - 1;
  }
  int index_to_put(const Cursor& cursor, Place place) {
    if (place.kind != Kind::cursors || place.key == before_end) {
      return place.kind == Kind::deque && place.key == at_front ? 0 : size_of(place);
    }
    return std::clamp(cursor.index + (place.key == after_cursor && !cursor.is_removed ? 1 : 0), 0, size_of(place));
  }

  // Gives the index of the new value.
  std::optional<int> put(Cursor& cursor, Place place, int value) {
    if (is_occupied(place)) return std::nullopt;
    const int index = index_to_put(cursor, place);
    values_at(place).insert(values_at(place).begin() + index, value);
    if (place.kind != Kind::cursors) return index;
    for (Cursor& each : cursors_) each.index += each.index >= index ? 1 : 0;
    if (place.key != before_end) cursor = {.index = index};
    return index;
  }

  void erase(Place place, int index) {
    values_at(place).erase(values_at(place).begin() + index);
    if (place.kind != Kind::cursors) return;
    for (Cursor& each : cursors_) {
      if (each.index == index) each.is_removed = true;
      if (each.index > index) --each.index;
    }
  }

  int take(const Cursor& cursor, Place place) {
    const int index = index_to_take(cursor, place);
    const int value = value_at(place, index);
    if (value != nothing) erase(place, index);
    return value;
  }

  containers::Moved move(Cursor& cursor, Place from, const std::vector<Place>& targets) {
    int index = index_to_take(cursor, from);
    const int value = value_at(from, index);
    if (value == nothing) return containers::Moved::nothing_to_take;
    if (std::ranges::any_of(targets, [&](Place to) { return is_occupied(to); })) return containers::Moved::occupied;
    for (const Place to : targets) {
      if (put(cursor, to, value) <= index && &values_at(to) == &values_at(from)) ++index;
    }
    erase(from, index);
    return containers::Moved::done;
  }

  std::array<std::vector<int>, sequences + (kinds - sequences) * most_keys_in_place> values_;
  std::array<Cursor, most_cursors> cursors_;
};

struct PlacesModel {
  using State = Places;
  struct Operation {
    int thread;
    Call call;
    int result = 0;
  };

  static std::vector<State> step(State state, const Operation& operation) {
    std::vector<State> states;
    if (state.perform(operation.thread, operation.call) == operation.result) states.push_back(std::move(state));
    return states;
  }
  static std::string describe(const Operation& operation) {
    constexpr std::array verbs{"put", "take", "move", "go to start", "go to end", "next", "prev", "read"};
    const auto name = [](Place place) { return fmt::format(" {}/{}", static_cast<int>(place.kind), place.key); };
    const Call& call = operation.call;
    std::string text = verbs.at(static_cast<std::size_t>(call.verb));
    if (call.verb == Verb::take || call.verb == Verb::move) text += name(call.from);
    for (const Place to : call.to) text += name(to);
    return fmt::format("{} {} -> {}", text, call.value, operation.result);
  }
};

}  // namespace skerry::test
