// Every container under the seeded scheduler, which also fails a use after free or a livelock.
#include <ranges>
#include <set>

#include "base/heap.hpp"
#include "tests/storage/containers/move_scenario.hpp"
#include "tests/storage/containers/words_scenario.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

constexpr int turns_each = 4;

template <class Scenario>
void check_histories(const auto& subject, std::uint64_t seeds, int turns = turns_each) {
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const std::size_t blocks = live_blocks();
    {
      Scenario scenario(subject, seed, turns);
      Simulation simulation(seed);
      simulation.spawn(scenario.threads(), [&](int thread) { scenario.work(thread); });
      simulation.run();
      if (const std::string flaws = scenario.flaws(); !flaws.empty()) FAIL("seed " << seed << ": " << flaws);
    }
    if (live_blocks() != blocks) FAIL("seed " << seed << " leaks a node");
  }
}

// How many of the freezes held the others up.
template <class Scenario>
std::size_t freeze_at_each_step(const auto& subject, std::uint64_t seeds) {
  std::size_t held_up = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    for (std::size_t steps = 0;; ++steps) {
      Scenario scenario(subject, seed, turns_each);
      Simulation simulation(seed);
      simulation.spawn(scenario.threads(), [&](int thread) { scenario.work(thread); });
      const bool reached = simulation.run_steps(0, steps);
      if (!simulation.run_with_frozen(0, steps, 10'000).others_finished) ++held_up;
      if (const std::string flaws = scenario.flaws(); !flaws.empty()) {
        FAIL("seed " << seed << ", frozen after " << steps << " steps: " << flaws);
      }
      if (!reached) break;
    }
  }
  return held_up;
}

// The steps that `victim` takes if the rivals finish an operation each after every one of them. At most `patience`.
std::size_t steps_among_rivals(int rivals, std::size_t patience, const std::function<void(int)>& operation) {
  Simulation simulation(0, SIZE_MAX);
  bool over = false;
  const int victim = simulation.spawn([&] { operation(rivals); });
  simulation.spawn(rivals, [&](int rival) {
    while (!over) {
      operation(rival);
      sync::checkpoint("rival: done");
    }
  });
  while (simulation.steps(victim) < patience && simulation.run_steps(victim, 1)) {
    for (int rival = 1; rival <= rivals; ++rival) simulation.run_until(rival, "rival: done");
  }
  const std::size_t steps = simulation.steps(victim);
  over = true;
  simulation.run();
  return steps;
}

// A round of helping takes at most ten steps, and a thread loses one to each rival for each that it helps.
std::size_t wait_free_bound(int rivals) {
  const auto threads = static_cast<std::size_t>(rivals) + 1;
  return 40 + 10 * threads * threads;
}

bool agrees_with_model(const Moves& moves, int turns, HeapShortage& shortage) {
  Crew crew(0);
  const auto movables = make_movables();
  const sync::Guard guard(crew[0]);
  Places model;
  bool agrees = true;
  Random random(1);
  for (int turn = 1; turn <= turns; ++turn) {
    std::vector<Call> calls = moves.any_turn(random, turn);
    if (turn % 4 == 1) calls.push_back({.verb = Verb::put, .to = {moves.any_place(random)}, .value = turn});
    for (const Call& call : calls) {
      int result = 0;
      if (heap_allows([&] { shortage.during([&] { result = movables->perform(crew[0], call); }); }))
        agrees = agrees && result == model.perform(0, call);
    }
  }
  for (int number = 0; number < kinds * most_keys_in_place; ++number) {
    const Place place{static_cast<Kind>(number % kinds), number / kinds};
    agrees = agrees && drain(place, [&](const Call& call) { return movables->perform(crew[0], call); }) ==
                           drain(place, [&](const Call& call) { return model.perform(0, call); });
  }
  return agrees;
}

}  // namespace

TEST_CASE("every history of a map is linearizable, and frees each node once", "[containers][history]") {
  const auto& subject = GENERATE(from_range(maps()));
  INFO(subject.name);
  reset_checkpoints();
  check_histories<MapScenario>(subject, subject.name.ends_with("threaded BST") ? 12'000 : 4000);
  CHECK(checkpoint_count("container: restart") > 0);
  if (subject.name.ends_with("threaded BST")) CHECK(checkpoint_count("threaded: shifting") > 0);
  for (const char* path : {"enlist: announced", "enlist: emptied"}) {
    if (subject.progress == Progress::wait_free) CHECK(checkpoint_count(path) > 0);
  }
}

TEST_CASE("every history of a queue or stack is linearizable, and frees each node once", "[containers][history]") {
  const auto& subject = GENERATE(from_range(sequences()));
  INFO(subject.name);
  check_histories<SequenceScenario>(subject, 1500, 3);  // The order of overlapping pushes is slow to check.
  SUCCEED();
}

TEST_CASE("every history of moves, to one container or to several, is linearizable", "[containers][history]") {
  reset_checkpoints();
  for (const Moves& moves : all_moves()) {
    INFO(moves.name());
    check_histories<MoveScenario>(moves, moves.others.size() == 1 ? 300 : 100, moves.uses(Kind::cursors) ? 2 : 3);
  }
  for (const char* path : {"move: fused", "dcas: help", "dcas: failed"}) CHECK(checkpoint_count(path) > 0);
}

TEST_CASE("every history of a deque, or of cursors, is linearizable", "[containers][history]") {
  const Kind kind = GENERATE(Kind::deque, Kind::cursors);
  CAPTURE(kind);
  reset_checkpoints();
  check_histories<MoveScenario>(Moves{kind, {kind}}, 3000, kind == Kind::cursors ? 2 : 3);
  for (const char* path : {"container: help", "container: restart"}) CHECK(checkpoint_count(path) > 0);
}

TEST_CASE("every history of multi-word swaps is linearizable, and leaves no reference", "[containers][history]") {
  reset_checkpoints();
  for (const std::size_t words : {3U, 4U, 6U}) {
    CAPTURE(words);
    check_histories<WordsScenario>(words, 1000, 3);
  }
  for (const char* path : {"dcas: help", "dcas: nested help", "dcas: late mark", "dcas: failed"}) {
    CHECK(checkpoint_count(path) > 0);
  }
}

TEST_CASE("a thread that stops at any step holds others up only where there are locks", "[containers][progress]") {
  for (const auto& subject : maps()) {
    INFO(subject.name);
    CHECK((freeze_at_each_step<MapScenario>(subject, 18) > 0) == (subject.progress == Progress::blocking));
  }
  for (const auto& subject : sequences()) {
    INFO(subject.name);
    CHECK(freeze_at_each_step<SequenceScenario>(subject, 8) == 0);
  }
  for (const Moves& moves : all_moves()) {
    INFO(moves.name());
    CHECK(freeze_at_each_step<MoveScenario>(moves, moves.others.size() == 1 && !moves.uses(Kind::cursors) ? 4 : 1) ==
          0);
  }
  CHECK(freeze_at_each_step<WordsScenario>(WordsModel::most_words, 4) == 0);
}

TEST_CASE("a wait-free update ends within its bound, where a lock-free one starves", "[containers][progress]") {
  const int rivals = GENERATE(1, 3, 7);
  const std::size_t bound = wait_free_bound(rivals);
  const auto check = [&](const auto& subject, auto operation) {
    CAPTURE(subject.name, rivals);
    Crew crew(rivals);
    const auto container = subject.make(crew.size());
    std::vector<int> turns(crew.size());
    const std::size_t steps = steps_among_rivals(rivals, 4 * bound, [&](int thread) {
      const sync::Guard guard(crew[thread]);
      operation(*container, crew[thread], turns[static_cast<std::size_t>(thread)]++ % 2 == 0);
    });
    CHECK((steps <= bound) == (subject.progress == Progress::wait_free));
  };
  for (const auto& subject : maps()) {
    if (subject.progress != Progress::wait_free && subject.name != "lock-free list") continue;
    check(subject, [](Map& map, auto& thread, bool adds) {
      // The list is never empty, as its head could then come back to the value that the victim read.
      adds ? map.insert(thread, 1, 1) : map.remove(thread, 2);
    });
  }
  for (const auto& subject : sequences()) {
    if (subject.progress != Progress::wait_free) continue;
    check(subject, [&](Sequence& stack, sync::Participant& thread, bool adds) {
      adds&& thread.id() != static_cast<std::uint32_t>(rivals) ? stack.push(thread, 1) : void(stack.pop(thread));
    });
  }
}

TEST_CASE("a search writes nothing and a listing misses nothing, whatever else changes", "[containers][scan]") {
  const auto& subject = GENERATE(from_range(maps()));
  constexpr int keys = 9;
  for (std::uint64_t seed = 0; seed < 600; ++seed) {
    Random random(seed);
    Crew crew(3);
    const auto map = subject.make(crew.size());
    for (int step = 0, first = random.below(keys); step < keys; ++step) {
      crew.pinned(3, [&](auto& thread) { return map->insert(thread, (first + 4 * step) % keys, 1); });
    }
    const int from = random.below(3);
    const auto stays = [&](int key) { return key % 3 == static_cast<int>(seed % 3); };

    const sync::Guard reading(crew[2]);
    Simulation simulation(seed);
    simulation.spawn(2, [&](int writer) {
      for (int turn = 0; turn < 6; ++turn) {
        const int key = random.below(keys);
        const bool adds = stays(key) || random.one_in(3);
        crew.pinned(writer,
                    [&](auto& thread) { return adds ? map->insert(thread, key, 2) : map->remove(thread, key); });
      }
    });
    std::optional<std::vector<int>> listed;
    std::vector<int> missed;
    const int reader = simulation.spawn([&] {
      listed = map->keys_from(from);
      for (int key = from; key < keys; ++key) {
        if (stays(key) && (map->find(key) != 1 || (listed && std::ranges::count(*listed, key) != 1)))
          missed.push_back(key);
      }
    });
    simulation.run();

    CAPTURE(subject.name, seed);
    REQUIRE(missed == std::vector<int>{});
    REQUIRE(simulation.writes(reader) == 0);
    REQUIRE((!listed || std::ranges::adjacent_find(*listed, std::greater_equal()) == listed->end()));
  }
}

TEST_CASE("an update that runs out of heap has not happened, and loses nothing", "[containers][memory]") {
  const auto& subject = GENERATE(from_range(maps()));
  const bool lasts = GENERATE(false, true);
  for (std::size_t nth = 1;; ++nth) {
    CAPTURE(subject.name, lasts, nth);
    const std::size_t blocks = live_blocks();
    HeapShortage shortage(nth, lasts);
    bool agrees = true;
    {
      Crew crew(0);
      const auto map = subject.make(crew.size());
      std::set<int> model;
      for (Random random(1); const int turn : std::views::iota(0, 80)) {
        const int key = random.below(16);
        const bool adds = turn < 20 || random.one_in(2);
        const sync::Guard guard(crew[0]);
        const bool finished = heap_allows(
            [&] { shortage.during([&] { adds ? map->insert(crew[0], key, 1) : map->remove(crew[0], key); }); });
        if (finished) adds ? void(model.insert(key)) : void(model.erase(key));
        agrees = agrees && (map->find(key) != nothing) == model.contains(key);
      }
      for (int key = 0; key < 16; ++key) agrees = agrees && (map->find(key) != nothing) == model.contains(key);
    }
    const bool leaked = live_blocks() != blocks;
    REQUIRE(agrees);
    REQUIRE_FALSE(leaked);
    if (!shortage.happened()) break;
  }
}

TEST_CASE("a put, take or move that runs out of heap has not happened", "[containers][memory]") {
  const bool lasts = GENERATE(false, true);
  for (const Moves& moves : all_moves()) {
    // With enough turns in one pin, the room for garbage runs out too.
    const int turns = moves.one == moves.others.back() && !is_map(moves.one) ? 200 : 12;
    for (std::size_t nth = 1;; ++nth) {
      const std::size_t blocks = live_blocks();
      HeapShortage shortage(nth, lasts);
      const bool agrees = agrees_with_model(moves, turns, shortage);
      if (live_blocks() != blocks || !agrees) FAIL(moves.name() << ", allocation " << nth << ", agrees " << agrees);
      if (!shortage.happened()) break;
    }
  }
  SUCCEED();
}

}  // namespace skerry::test
