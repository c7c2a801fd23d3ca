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

struct SequenceModel {
  using State = std::vector<int>;
  struct Operation {
    int pushed;  // Nothing, for a pop.
    int result = 0;
  };

  [[nodiscard]] std::vector<State> step(State state, const Operation& operation) const {
    if (operation.pushed != nothing) {
      state.insert(is_queue ? state.begin() : state.end(), operation.pushed);
    } else if (operation.result != (state.empty() ? nothing : state.back())) {
      return {};
    } else if (!state.empty()) {
      state.pop_back();
    }
    return {state};
  }
  static std::string describe(const Operation& operation) {
    if (operation.pushed != nothing) return fmt::format("push {}", operation.pushed);
    return fmt::format("pop -> {}", operation.result);
  }

  bool is_queue = false;
};

class SequenceScenario : public Scenario<SequenceModel> {
 public:
  SequenceScenario(const Subject<Sequence>& subject, std::uint64_t seed, int turns)
      : Scenario(seed, turns), model_{subject.name.ends_with("queue")}, sequence_(subject.make(crew().size())) {
    work(threads());
  }

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) perform(thread, random.one_in(2) ? nothing : value_for(thread, turn));
  }

  std::string flaws() {
    while (perform(threads(), nothing) != nothing) {
    }
    return explanation(model_);
  }

 private:
  // Pushes the value, or pops if there is none.
  int perform(int thread, int value) {
    return record(thread, {.pushed = value}, [&](sync::Participant& caller) {
      if (value == nothing) return sequence_->pop(caller);
      sequence_->push(caller, value);
      return 1;
    });
  }

  SequenceModel model_;
  std::unique_ptr<Sequence> sequence_;
};

}  // namespace skerry::test
