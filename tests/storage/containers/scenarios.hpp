// Random operations by a few threads on a few keys, recorded for the linearizability checker.
//
// A scenario has a Model, sets itself up from a seed, and has work() for each thread, which may be real or simulated.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "tests/storage/containers/subjects.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {

template <class Model>
class Scenario {
 public:
  [[nodiscard]] int threads() const { return threads_; }

 protected:
  Scenario(std::uint64_t seed, int turns)
      : seed_(seed),
        turns_(turns),
        threads_(2 + static_cast<int>(seed / 7 % 4)),
        crew_(threads_),
        history_(threads_ + 1) {}

  [[nodiscard]] int turns() const { return turns_; }
  Crew& crew() { return crew_; }
  [[nodiscard]] Random random_for(int thread) const { return Random(seed_ * 8 + static_cast<std::uint64_t>(thread)); }
  // No two are the same.
  static int value_for(int thread, int turn) { return 1000 * (thread + 1) + turn; }

  // `call` fills in the result, and gives it.
  int record(int thread, typename Model::Operation operation, auto call) {
    history_.record(thread, [&] {
      operation.result = crew_.pinned(thread, call);
      return operation;
    });
    return operation.result;
  }
  [[nodiscard]] std::string explanation(const Model& model = {}) const {
    return check_linearizable(model, history_).explanation;
  }

 private:
  std::uint64_t seed_;
  int turns_;
  int threads_;
  Crew crew_;
  History<typename Model::Operation> history_;
};

struct KeyedModel {
  static constexpr int most_keys = 9;
  enum class Verb : std::uint8_t { find, insert, remove, remove_if_holding };
  using State = std::array<int, most_keys>;
  struct Operation {
    Verb verb;
    int key;
    int value = nothing;
    int result = 0;
  };

  static std::vector<State> step(State state, const Operation& operation) {
    int& held = state.at(static_cast<std::size_t>(operation.key));
    const bool changes = operation.verb == Verb::insert   ? held == nothing
                         : operation.verb == Verb::remove ? held != nothing
                                                          : held != nothing && held == operation.value;
    if (operation.result != (operation.verb == Verb::find ? held : changes)) return {};
    if (changes) held = operation.verb == Verb::insert ? operation.value : nothing;
    return {state};
  }
  static std::string describe(const Operation& operation) {
    constexpr std::array verbs{"find", "insert", "remove", "remove if holding"};
    return fmt::format("{} {} {} -> {}", verbs.at(static_cast<std::size_t>(operation.verb)), operation.key,
                       operation.value, operation.result);
  }
};

class MapScenario : public Scenario<KeyedModel> {
  using Verb = KeyedModel::Verb;

 public:
  MapScenario(const Subject<Map>& subject, std::uint64_t seed, int turns)
      : Scenario(seed, turns),
        keys_(1 + static_cast<int>(seed % KeyedModel::most_keys)),
        map_(subject.make(crew().size())) {
    Random random = random_for(threads());
    for (int turn = 0; turn < 2 * keys_; ++turn) {
      perform(threads(), random.one_in(8) ? Verb::remove : Verb::insert, random.below(keys_),
              value_for(threads(), turn));
    }
  }

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) {
      const int key = random.below(keys_);
      const int choice = random.below(8);
      if (choice < 6) {
        perform(thread, choice < 3 ? Verb::remove : Verb::insert, key, value_for(thread, turn));
      } else if (const int found = perform(thread, Verb::find, key); choice == 7) {
        perform(thread, Verb::remove_if_holding, key, found);
      }
    }
  }

  std::string flaws() {
    std::vector<int> present;
    for (int key = 0; key < keys_; ++key) {
      if (perform(threads(), Verb::find, key) != nothing) present.push_back(key);
    }
    return explanation() + (map_->keys_from(0).value_or(present) == present ? "" : "it lists other keys than it finds");
  }

 private:
  int perform(int thread, Verb verb, int key, int value = nothing) {
    return record(thread, {.verb = verb, .key = key, .value = verb == Verb::remove ? nothing : value},
                  [&](sync::Participant& participant) -> int {
                    if (verb == Verb::find) return map_->find(key);
                    if (verb == Verb::insert) return map_->insert(participant, key, value);
                    if (verb == Verb::remove) return map_->remove(participant, key);
                    return map_->remove_if_holding(participant, key, value);
                  });
  }

  int keys_;
  std::unique_ptr<Map> map_;
};

// Any number of places. A map's key is a place that holds at most one value.
struct PlacesModel {
  static constexpr int keys = 3;
  enum class Verb : std::uint8_t { put, take, move };
  using State = std::array<std::vector<int>, kinds * keys>;
  struct Operation {
    Verb verb;
    Place from;
    Place to;
    int value = nothing;
    int result = 0;
  };

  static std::vector<State> step(State state, const Operation& operation) {
    const auto at = [&](Place place) -> auto& {
      return state.at(static_cast<std::size_t>(place.kind) * keys + static_cast<std::size_t>(place.key));
    };
    std::vector<int>& source = at(operation.from);
    std::vector<int>& target = at(operation.to);
    const bool occupied = operation.to.kind > Kind::stack && !target.empty();
    const auto take = [&] {
      const auto next = operation.from.kind == Kind::queue ? source.begin() : source.end() - 1;
      const int value = *next;
      source.erase(next);
      return value;
    };

    int result = 0;
    if (operation.verb == Verb::put) {
      result = occupied ? 0 : 1;
      if (!occupied) target.push_back(operation.value);
    } else if (operation.verb == Verb::take) {
      result = source.empty() ? nothing : take();
    } else {
      using containers::Moved;
      const Moved moved = source.empty() ? Moved::nothing_to_take : occupied ? Moved::occupied : Moved::done;
      if (moved == Moved::done) target.push_back(take());
      result = static_cast<int>(moved);
    }
    if (result != operation.result) return {};
    return {state};
  }
  static std::string describe(const Operation& operation) {
    constexpr std::array verbs{"put", "take", "move"};
    return fmt::format("{} {}/{} {}/{} {} -> {}", verbs.at(static_cast<std::size_t>(operation.verb)),
                       static_cast<int>(operation.from.kind), operation.from.key, static_cast<int>(operation.to.kind),
                       operation.to.key, operation.value, operation.result);
  }
};

class SequenceScenario : public Scenario<PlacesModel> {
 public:
  SequenceScenario(const Subject<Sequence>& subject, std::uint64_t seed, int turns)
      : Scenario(seed, turns),
        place_{subject.name.ends_with("queue") ? Kind::queue : Kind::stack},
        sequence_(subject.make(crew().size())) {
    work(threads());
  }

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) perform(thread, random.one_in(2) ? nothing : value_for(thread, turn));
  }

  std::string flaws() {
    while (perform(threads(), nothing) != nothing) {
    }
    return explanation();
  }

 private:
  // Pushes the value, or pops if there is none.
  int perform(int thread, int value) {
    const auto verb = value == nothing ? PlacesModel::Verb::take : PlacesModel::Verb::put;
    return record(thread, {.verb = verb, .from = place_, .to = place_, .value = value}, [&](sync::Participant& caller) {
      if (value == nothing) return sequence_->pop(caller);
      sequence_->push(caller, value);
      return 1;
    });
  }

  Place place_;
  std::unique_ptr<Sequence> sequence_;
};

// Between two kinds of container, or within one.
class MoveScenario : public Scenario<PlacesModel> {
  using Verb = PlacesModel::Verb;

 public:
  MoveScenario(std::array<Kind, 2> pair, std::uint64_t seed, int turns) : Scenario(seed, turns) {
    for (const Kind kind : pair) {
      for (int key = 0; key < (kind > Kind::stack ? PlacesModel::keys : 1); ++key) places_.push_back({kind, key});
    }
    Random random = random_for(threads());
    for (int turn = 0; turn < 3; ++turn) perform(threads(), Verb::put, any(random), {}, value_for(threads(), turn));
  }

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) {
      const auto verb = static_cast<Verb>(std::min(random.below(5), 2));
      const Place place = any(random);
      perform(thread, verb, place, any(random), value_for(thread, turn));
    }
  }

  std::string flaws() {
    for (const Place place : places_) {
      while (perform(threads(), Verb::take, place, {}, nothing) != nothing) {
      }
    }
    return explanation();
  }

 private:
  Place any(Random& random) const { return places_[random.below(places_.size())]; }

  int perform(int thread, Verb verb, Place place, Place other, int value) {
    const Place to = verb == Verb::move ? other : place;
    return record(thread, {.verb = verb, .from = place, .to = to, .value = value},
                  [&](sync::Participant& caller) -> int {
                    if (verb == Verb::put) return movables_->put(caller, place, value);
                    if (verb == Verb::take) return movables_->take(caller, place);
                    return static_cast<int>(movables_->move(caller, place, to));
                  });
  }

  std::vector<Place> places_;
  std::unique_ptr<Movables> movables_ = make_movables();
};

inline std::vector<std::array<Kind, 2>> pairs_of_kinds() {
  std::vector<std::array<Kind, 2>> pairs;
  for (int one = 0; one < kinds; ++one) {
    for (int other = one; other < kinds; ++other) pairs.push_back({static_cast<Kind>(one), static_cast<Kind>(other)});
  }
  return pairs;
}

}  // namespace skerry::test
