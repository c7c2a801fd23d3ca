// Random operations on a few colliding keys, under seeded schedules, judged by the linearizability checker.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "tests/storage/index/audit.hpp"
#include "tests/storage/index/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

using namespace std::string_literals;

constexpr std::size_t most_names = 7;

enum class Verb : std::uint8_t { get, add, set, remove, move, move_over };

struct MapModel {
  using State = std::array<Mark, most_names>;
  struct Operation {
    Verb verb;
    std::size_t name;
    std::size_t target = 0;
    Mark mark = absent;
    Client::Moved found = {};
  };

  static std::vector<State> step(State state, const Operation& operation) {
    Mark& mark = state[operation.name];
    Mark& target = state[operation.target];
    if (mark != operation.found.source) return {};
    switch (operation.verb) {
      case Verb::get: break;
      case Verb::add: mark = mark == absent ? operation.mark : mark; break;
      case Verb::set: mark = operation.mark; break;
      case Verb::remove: mark = absent; break;
      case Verb::move:
      case Verb::move_over:
        if (mark == absent) break;
        if (target != operation.found.target) return {};
        if (target == absent || operation.verb == Verb::move_over) target = std::exchange(mark, absent);
    }
    return {state};
  }

  static std::string describe(const Operation& operation) {
    constexpr std::array verbs{"get", "add", "set", "remove", "move", "move over"};
    return fmt::format("{} #{} (target #{}, mark {}) found {} and {}",
                       verbs.at(static_cast<std::size_t>(operation.verb)), operation.name, operation.target,
                       operation.mark, operation.found.source, operation.found.target);
  }
};

std::vector<std::string> keys_for(IndexKind kind) {
  if (is_ordered(kind)) return {"a", "a\0"s, "a\0\0"s, "a\xff", "ab", "b", "c", "\0"s, "\xff", "\xff\xff"};
  const auto& [twins, strangers, outsiders] = hash_keys();
  return {twins[0], twins[1], twins[2], twins[3], twins[4], strangers[0], strangers[1], outsiders[0]};
}

// A narrow mix reaches races that an even one seldom does.
std::vector<Verb> some_mix(Random& random) {
  using enum Verb;
  if (random.one_in(3)) return {add, add, remove};
  if (random.one_in(2)) return {get, set, move, move_over};
  return {get, add, set, remove, move, move_over};
}

// All that one seed decides but the schedule: the keys, how the indexes begin, and what each thread does.
class Scenario {
 public:
  Scenario(std::initializer_list<IndexKind> kinds, std::uint64_t seed)
      : random_(seed),
        kinds_(kinds),
        threads_(2 + random_.below(4)),
        rig_(kinds, threads_),
        history_(threads_ + 1),
        simulation_(seed) {
    choose_names();
    for (std::size_t index = 0; index < kinds_.size(); ++index) prepare(index);
    for (std::size_t name = 0; name < names_.size(); ++name) initial_[name] = rig_.body().get(names_[name]);
    for (int thread = 0; thread < threads_; ++thread) {
      simulation_.spawn([this, thread, own_seed = random_.next()] { work(thread, Random(own_seed)); });
    }
  }

  Simulation& simulation() { return simulation_; }

  std::string flaws() {
    for (std::size_t name = 0; name < names_.size(); ++name) perform(threads_, {.verb = Verb::get, .name = name});
    return check_linearizable(MapModel{}, history_, initial_).explanation + rig_.flaws_to_the_end();
  }

 private:
  void choose_names() {
    for (const std::size_t count = 2 + random_.below(most_names - 1); names_.size() < count;) {
      const std::size_t index = names_.size() % kinds_.size();
      const std::vector<std::string> keys = keys_for(kinds_[index]);
      const Name name{keys[random_.below(keys.size())], index};
      if (std::ranges::count(names_, name) == 0) names_.push_back(name);
    }
  }

  void prepare(std::size_t index) {
    std::vector<std::string> keys;
    for (const Name& name : names_) {
      if (name.index == index && !random_.one_in(3)) keys.push_back(name.key);
    }
    kinds_[index] == bst&& random_.one_in(2) ? rig_.scatter(keys, index) : rig_.load(keys, index);
    if (kinds_[index] == bst) return;
    for (int step = random_.below(3); step > 0; --step) rig_.body().maintain(too_many_keys, index);
  }

  void work(int thread, Random random) {
    // The count in the middle suits the smallest tables, which are then rebuilt if they have overflowed.
    constexpr std::array<std::size_t, 3> counts{too_few_keys, 3, too_many_keys};
    for (int turn = 0; turn < 4; ++turn) {
      if (random.one_in(4))
        rig_.client(thread).maintain(counts[random.below(counts.size())], random.below(kinds_.size()));
      const std::size_t name = random.below(names_.size());
      perform(thread, {.verb = verbs_[random.below(verbs_.size())],
                       .name = name,
                       .target = (name + 1 + random.below(names_.size() - 1)) % names_.size(),
                       .mark = static_cast<Mark>(10 * (thread + 1) + turn)});
    }
  }

  void perform(int thread, MapModel::Operation operation) {
    Client& client = rig_.client(thread);
    const Name& name = names_[operation.name];
    history_.record(thread, [&] {
      switch (operation.verb) {
        case Verb::get: operation.found = {client.get(name)}; break;
        case Verb::add: operation.found = {client.add(name, operation.mark)}; break;
        case Verb::set: operation.found = {client.set(name, operation.mark)}; break;
        case Verb::remove: operation.found = {client.remove(name)}; break;
        case Verb::move: operation.found = client.move(name, names_[operation.target]); break;
        case Verb::move_over: operation.found = client.move(name, names_[operation.target], true); break;
      }
      return operation;
    });
  }

  Random random_;
  std::vector<IndexKind> kinds_;
  std::vector<Verb> verbs_ = some_mix(random_);
  int threads_;
  Rig rig_;
  std::vector<Name> names_;
  MapModel::State initial_{};
  History<MapModel::Operation> history_;
  Simulation simulation_;
};

std::string name_of(std::initializer_list<IndexKind> kinds) {
  std::string names;
  for (const IndexKind kind : kinds) names.append(storage::describe(kind).name).append(" ");
  return names;
}

std::set<std::string> rare_paths(IndexKind kind) {
  if (kind == bst) return {"bst: folded", "bst: helped", "bst: fused", "bst: copied", "bst: unlink lost"};
  if (!is_native(kind)) return {"cells: helped", "cells: vacancy killed", "container: restart"};
  std::set<std::string> paths{"clht: intent adopted", "clht: extending",  "clht: helping a migration", "clht: doubling",
                              "clht: halving",        "clht: rebuilding", "clht: filled by another"};
  if (kind == clht_lf) paths.insert("clht: intent erased");  // Under the lock, a second intent is never made.
  return paths;
}

void check_histories(std::initializer_list<IndexKind> kinds, std::uint64_t seeds) {
  INFO(name_of(kinds));
  hash_keys();  // Allocates for good.
  reset_checkpoints();
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const std::size_t blocks = live_blocks();
    {
      Scenario scenario(kinds, seed);
      scenario.simulation().run();
      if (const std::string flaws = scenario.flaws(); !flaws.empty()) FAIL("seed " << seed << ": " << flaws);
    }
    if (live_blocks() != blocks) FAIL("seed " << seed << " leaks a heap block");
  }

  std::set<std::string> paths{"dcas: help", "dcas: nested help", "dcas: late mark", "dcas: failed"};
  if (kinds.size() == 1) paths.merge(rare_paths(*kinds.begin()));
  for (const std::string& path : paths) {
    CAPTURE(path);
    CHECK(checkpoint_count(path) > 0);
  }
}

void check_frozen_at_each_step(std::initializer_list<IndexKind> kinds, std::uint64_t seeds = 40) {
  INFO(name_of(kinds));
  std::size_t freezes = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    for (std::size_t steps = 0;; ++steps, ++freezes) {
      Scenario scenario(kinds, seed);
      if (!scenario.simulation().run_steps(0, steps)) break;
      const Freeze freeze = scenario.simulation().run_with_frozen(0, steps);
      const std::string flaws = (freeze.others_finished ? "" : "the others are held up; ") + scenario.flaws();
      if (!flaws.empty()) FAIL("seed " << seed << ", frozen after " << steps << " steps: " << flaws);
    }
  }
  CHECK(freezes > 1000);
}

}  // namespace

TEST_CASE("every history of one index is linearizable, and leaves it whole", "[index][history]") {
  const IndexKind kind = GENERATE(from_range(all_kinds));
  check_histories({kind}, is_native(kind) ? 20'000 : 4000);
}

TEST_CASE("every history of moves between two indexes is linearizable, and leaves them whole", "[index][history]") {
  const IndexKind one = GENERATE(clht_lf, clht_lb, bst);
  for (const IndexKind other : {clht_lf, clht_lb, bst}) {
    if (one <= other) check_histories({one, other}, 5000);
  }
  if (one == clht_lf) check_histories({one, skip_list}, 5000);
  if (one == bst) check_histories({one, hash_lists}, 5000);
}

TEST_CASE("a thread that stops at any step holds no other up", "[index][progress]") {
  check_frozen_at_each_step({clht_lf});
  check_frozen_at_each_step({bst});
  check_frozen_at_each_step({clht_lf, bst});
  for (const IndexKind kind : {skip_list, bst_midpoint, bst_threaded, hash_lists})
    check_frozen_at_each_step({kind}, 15);
}

TEST_CASE("searches write nothing, whatever they find half done", "[index][progress]") {
  const IndexKind kind = GENERATE(from_range(all_kinds));
  const std::vector<std::string> keys = keys_for(kind);
  std::vector<storage::Key> batch;
  for (const std::string& key : keys) batch.push_back(key_of(key));

  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(kind, steps);
    Rig rig({kind});
    rig.scatter({keys.begin(), keys.end() - 1});
    Simulation simulation;
    const int writer = simulation.spawn([&] {
      rig.client(0).move({keys[0]}, {keys.back()});
      rig.client(0).remove({keys[1]});
      rig.client(0).maintain(too_many_keys);
    });
    std::size_t found = 0;
    std::vector<storage::Item*> listed;
    // Needs no pin, which would be a write: nothing is freed while it runs alone.
    const int reader = simulation.spawn([&] {
      rig.prefetch(batch);
      for (const storage::Key& key : batch) found += rig.index().find(key).item != nullptr ? 1U : 0U;
      rig.index().scan("", "", keys.size(), listed);
    });
    if (!simulation.run_steps(writer, steps)) break;
    simulation.finish(reader);
    simulation.finish(writer);

    REQUIRE(simulation.writes(reader) == 0);
    REQUIRE(found >= keys.size() - 2);
    REQUIRE(listed.size() == found);
  }
}

TEST_CASE("a scan lists each key that stays exactly once, whatever else changes", "[index][scan]") {
  const IndexKind kind = GENERATE(from_range(all_kinds));
  const std::vector<std::string> keys = keys_for(kind);
  for (std::uint64_t seed = 0; seed < 1500; ++seed) {
    Random random(seed);
    std::vector<std::string> staying;
    std::vector<std::string> passing{keys.front()};
    for (const std::string& key : std::span(keys).subspan(1)) (random.one_in(3) ? staying : passing).push_back(key);
    const std::string prefix = is_ordered(kind) && random.one_in(2) ? "a" : "";
    Rig rig({kind});
    rig.scatter(keys);
    if (kind < bst && random.one_in(2)) rig.body().resize(too_many_keys);

    Simulation simulation(seed);
    std::vector<std::string> listed;
    simulation.spawn(2, [&](int thread) {
      Client& client = rig.client(thread);
      for (int turn = 0; turn < 5; ++turn) {
        client.remove({passing[random.below(passing.size())]});
        if (random.one_in(2)) client.set({keys[random.below(keys.size())]}, 1);
        if (random.one_in(2)) client.maintain(random.one_in(2) ? too_many_keys : too_few_keys);
      }
    });
    simulation.spawn([&] { listed = rig.client(2).list(prefix, 1 + random.below(keys.size())); });
    simulation.run();

    const std::set<std::string> distinct(listed.begin(), listed.end());
    CAPTURE(kind, seed, listed);
    REQUIRE(distinct.size() == listed.size());
    REQUIRE((!is_ordered(kind) || std::ranges::is_sorted(listed)));
    REQUIRE(std::ranges::all_of(listed, [&](const std::string& key) { return key.starts_with(prefix); }));
    REQUIRE(std::ranges::all_of(
        staying, [&](const std::string& key) { return distinct.contains(key) || !key.starts_with(prefix); }));
  }
}

}  // namespace skerry::test
