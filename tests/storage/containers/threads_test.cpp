// Every container on real threads, for the sanitizers, and against the standard library's at a larger size.
#include <map>

#include "storage/containers/bst_tk.hpp"
#include "tests/storage/containers/scenarios.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

template <class Scenario>
void check_races(const auto& subject, int turns) {
  for (std::uint64_t seed = 0; seed < 28; ++seed) {
    Scenario scenario(subject, seed, turns);
    race(scenario.threads(), [&](int thread) { scenario.work(thread); });
    CAPTURE(seed);
    REQUIRE(scenario.flaws().empty());
  }
}

}  // namespace

TEST_CASE("a map agrees with std::map, and comes apart in small steps", "[containers]") {
  const auto& subject = GENERATE(from_range(maps()));
  INFO(subject.name);
  Crew crew(0);
  const auto map = subject.make(crew.size());
  std::map<int, int> model;
  Random random(1);
  for (int value = 1; value < 4000; ++value) {
    const int key = random.below(200);
    const bool adds = random.below(4000) > value / 2;
    const bool changed =
        crew.pinned(0, [&](auto& thread) { return adds ? map->insert(thread, key, value) : map->remove(thread, key); });
    REQUIRE(changed == (adds ? model.emplace(key, value).second : model.erase(key) == 1));
    REQUIRE(map->find(key) == (adds ? model.at(key) : nothing));
  }
  std::vector<int> keys;
  for (auto entry = model.lower_bound(50); entry != model.end(); ++entry) keys.push_back(entry->first);
  CHECK(map->keys_from(50).value_or(keys) == keys);
  CHECK((map->dismantle_slowly() >= model.size() - 1 || subject.name == "Michael hash table"));
}

TEST_CASE("histories on real threads are linearizable", "[containers][concurrent]") {
  for (const auto& subject : maps()) {
    INFO(subject.name);
    check_races<MapScenario>(subject, 60);
  }
  for (const auto& subject : sequences()) {
    INFO(subject.name);
    check_races<SequenceScenario>(subject, 5);
  }
  for (const auto pair : pairs_of_kinds()) {
    CAPTURE(pair);
    check_races<MoveScenario>(pair, 5);
  }
}

// With no history, whose clock would hide races from ThreadSanitizer.
TEST_CASE("racing inserts and removals that succeed add up to what a map holds", "[containers][concurrent]") {
  const auto& subject = GENERATE(from_range(maps()));
  INFO(subject.name);
  constexpr int threads = 4;
  constexpr int keys = 24;
  Crew crew(threads);
  const auto map = subject.make(crew.size());
  std::array<std::array<int, keys>, threads> balances{};
  race(threads, [&](int id) {
    Random random(static_cast<std::uint64_t>(id));
    for (int turn = 0; turn < 8000; ++turn) {
      const int key = random.below(keys);
      balances.at(static_cast<std::size_t>(id)).at(static_cast<std::size_t>(key)) += crew.pinned(id, [&](auto& thread) {
        if (turn % 64 == 0) static_cast<void>(map->keys_from(key));
        return random.one_in(2) ? int{map->insert(thread, key, key + 1)} : -int{map->remove(thread, key)};
      });
    }
  });
  for (int key = 0; key < keys; ++key) {
    int balance = 0;
    for (const auto& own : balances) balance += own.at(static_cast<std::size_t>(key));
    CHECK(map->find(key) == balance * (key + 1));
  }
}

TEST_CASE("values that race round all the containers are neither lost nor doubled", "[containers][concurrent]") {
  constexpr int threads = 4;
  Crew crew(threads);
  const auto movables = make_movables();
  const auto stack = sequences().back().make(crew.size());
  const std::vector<int> values{1, 2, 3, 4, 5, 6, 7, 8};
  for (const int value : values)
    crew.pinned(0, [&](auto& thread) { return movables->put(thread, {Kind::queue}, value); });

  race(threads, [&](int id) {
    Random random(static_cast<std::uint64_t>(id));
    const auto any = [&] { return Place{static_cast<Kind>(random.below(kinds)), random.below(2)}; };
    for (int turn = 0; turn < 10'000; ++turn) {
      crew.pinned(id, [&](auto& thread) {
        if (const int value = random.one_in(4) ? movables->take(thread, any()) : nothing) stack->push(thread, value);
        if (const int value = random.one_in(4) ? stack->pop(thread) : nothing)
          movables->put(thread, {Kind::stack}, value);
        return movables->move(thread, any(), any());
      });
    }
  });

  const sync::Guard guard(crew[0]);
  std::vector<int> found;
  while (const int value = stack->pop(crew[0])) found.push_back(value);
  for (int place = 0; place < 2 * kinds; ++place) {
    while (const int value = movables->take(crew[0], {static_cast<Kind>(place / 2), place % 2})) found.push_back(value);
  }
  std::ranges::sort(found);
  CHECK(found == values);
}

TEST_CASE("a lock whose count wraps leaves its neighbour as it was", "[containers]") {
  containers::VersionLocks locks(0x0000'0004'FFFF'FFFE);
  const auto noted = locks.versions();
  REQUIRE(locks.try_lock(0, noted));
  CHECK_FALSE(locks.try_lock(0, locks.versions()));
  locks.unlock(0, noted);
  CHECK(locks.versions() == 0x0000'0004'0000'0000);
}

}  // namespace skerry::test
