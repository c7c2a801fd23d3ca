// Random puts, takes and moves among some of the move-ready containers, and the steps of cursors.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "tests/storage/containers/places_model.hpp"
#include "tests/storage/containers/scenarios.hpp"

namespace skerry::test {

// Which containers take part. They may be the same.
struct Moves {
  Kind one;
  std::vector<Kind> others;  // If there are several, half of the moves have them all as targets.

  [[nodiscard]] bool uses(Kind kind) const { return one == kind || std::ranges::count(others, kind) != 0; }
  [[nodiscard]] std::string name() const {
    std::string text = fmt::format("kinds {}", static_cast<int>(one));
    for (const Kind kind : others) text += fmt::format(", {}", static_cast<int>(kind));
    return text;
  }

  [[nodiscard]] Place any_place(Random& random) const {
    return place_in(random.one_in(2) ? one : others[random.below(others.size())], random);
  }
  [[nodiscard]] Call any_update(Random& random, int value) const {
    const int choice = random.below(5);
    if (choice == 0) return {.verb = Verb::put, .to = {any_place(random)}, .value = value};
    Call call{.verb = choice == 1 ? Verb::take : Verb::move, .from = any_place(random)};
    if (call.verb == Verb::take) return call;
    if (others.size() == 1 || random.one_in(2)) {
      call.to = {any_place(random)};
    } else {
      for (const Kind kind : others) call.to.push_back(place_in(kind, random));
    }
    return call;
  }

  // The calls of one pin: an update, and around it the steps of the cursor, whose value may by then be removed.
  [[nodiscard]] std::vector<Call> any_turn(Random& random, int value) const {
    if (!uses(Kind::cursors)) return {any_update(random, value)};
    const bool forwards = random.one_in(2);
    std::vector<Call> calls{{.verb = forwards ? Verb::go_to_start : Verb::go_to_end}};
    calls.resize(random.one_in(8) ? 1 : 2 + random.below(2U), {.verb = forwards ? Verb::next : Verb::prev});
    do {
      calls.push_back(any_update(random, value));
      calls.push_back({.verb = std::array{Verb::next, Verb::prev, Verb::read}.at(random.below(3U))});
      value += 100;
    } while (calls.size() < 8 && random.one_in(3));
    return calls;
  }

  static Place place_in(Kind kind, Random& random) { return {kind, random.below(keys_of(kind))}; }
};

// Every pair of kinds, and every kind with each set of targets.
inline std::vector<Moves> all_moves() {
  std::vector<Moves> all;
  for (int number = 0; number < kinds; ++number) {
    const auto one = static_cast<Kind>(number);
    for (int other = number; other < kinds; ++other) all.push_back({one, {static_cast<Kind>(other)}});
    for (const std::vector<Kind>& targets : sets_of_targets()) all.push_back({one, targets});
  }
  return all;
}

class MoveScenario : public Scenario<PlacesModel> {
 public:
  MoveScenario(Moves moves, std::uint64_t seed, int turns) : Scenario(seed, turns), moves_(std::move(moves)) {
    Random random = random_for(threads());
    const sync::Guard pin(crew()[threads()]);
    for (int turn = 0; turn < 3; ++turn) {
      perform(threads(), {.verb = Verb::put, .to = {moves_.any_place(random)}, .value = value_for(threads(), turn)});
    }
  }

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) {
      crew().pinned(thread, [&](sync::Participant& /*caller*/) {
        for (const Call& call : moves_.any_turn(random, value_for(thread, turn))) perform(thread, call);
      });
    }
  }

  std::string flaws() {
    const sync::Guard pin(crew()[threads()]);
    for (int number = 0; number < kinds; ++number) {
      const auto kind = static_cast<Kind>(number);
      for (int key = 0; key < (is_map(kind) ? keys_of(kind) : 1) && moves_.uses(kind); ++key) {
        drain({kind, key}, [&](const Call& call) { return perform(threads(), call); });
      }
    }
    return explanation();
  }

 private:
  int perform(int thread, const Call& call) {
    return record(thread, {.thread = thread, .call = call},
                  [&](sync::Participant& caller) { return movables_->perform(caller, call); });
  }

  Moves moves_;
  std::unique_ptr<Movables> movables_ = make_movables();
};

}  // namespace skerry::test
