// Every container on real threads, for the sanitizers, and against the standard library's at a larger size.
#include <map>
#include <utility>

#include "storage/containers/bst_tk.hpp"
#include "storage/containers/doubly_linked_list.hpp"
#include "storage/containers/michael_hash_table.hpp"
#include "storage/containers/sundell_tsigas_deque.hpp"
#include "tests/storage/containers/move_scenario.hpp"
#include "tests/storage/containers/words_scenario.hpp"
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
  for (const Moves& moves : all_moves()) {
    INFO(moves.name());
    check_races<MoveScenario>(moves, moves.uses(Kind::cursors) ? 2 : 4);
  }
  check_races<WordsScenario>(WordsModel::most_words, 10);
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
  const auto put = [&](sync::Participant& thread, Kind kind, int value) {
    movables->perform(thread, {.verb = Verb::put, .to = {{kind}}, .value = value});
  };
  for (const int value : values) crew.pinned(0, [&](auto& thread) { put(thread, Kind::queue, value); });

  race(threads, [&](int id) {
    Random random(static_cast<std::uint64_t>(id));
    const auto any = [&] { return Moves::place_in(static_cast<Kind>(random.below(kinds)), random); };
    for (int turn = 0; turn < 10'000; ++turn) {
      crew.pinned(id, [&](auto& thread) {
        movables->perform(thread, {.verb = turn % 2 == 0 ? Verb::go_to_start : Verb::go_to_end});
        movables->perform(thread, {.verb = turn % 2 == 0 ? Verb::next : Verb::prev});
        const int taken = random.one_in(4) ? movables->perform(thread, {.verb = Verb::take, .from = any()}) : nothing;
        if (taken != nothing) stack->push(thread, taken);
        if (const int value = random.one_in(4) ? stack->pop(thread) : nothing) put(thread, Kind::deque, value);
        movables->perform(thread, {.verb = Verb::move, .from = any(), .to = {any()}});
      });
    }
  });

  const sync::Guard guard(crew[0]);
  std::vector<int> found;
  while (const int value = stack->pop(crew[0])) found.push_back(value);
  for (int number = 0; number < kinds * most_keys_in_place; ++number) {
    const Place place{static_cast<Kind>(number % kinds), number / kinds};
    std::ranges::copy(drain(place, [&](const Call& call) { return movables->perform(crew[0], call); }),
                      std::back_inserter(found));
  }
  std::ranges::sort(found);
  CHECK(found == values);
}

TEST_CASE("racing moves to several containers put the values into each in one order", "[containers][concurrent]") {
  constexpr int threads = 4;
  constexpr int values = 8000;
  Crew crew(threads);
  std::array<containers::SundellTsigasDeque<Held>, 4> deques;
  const sync::Guard guard(crew[threads]);
  for (int value = 1; value <= values; ++value) deques[0].push_back(crew[threads], held(value));

  race(threads, [&](int id) {
    const auto move = [&](sync::Participant& thread) {
      return containers::move(thread, deques[0].front(), deques[1].back(), deques[2].back(), deques[3].back());
    };
    while (crew.pinned(id, move) == containers::Moved::done) {
    }
  });

  for (auto& deque : std::span(deques).subspan(1)) {
    int in_order = 0;
    while (number_at(deque.pop_front(crew[threads])) == in_order + 1) ++in_order;
    CHECK(in_order == values);
  }
}

TEST_CASE("a move has up to 16 targets, each in a container of its own", "[containers]") {
  Crew crew(0);
  sync::Participant& thread = crew[0];
  const sync::Guard guard(thread);
  containers::SundellTsigasDeque<int> source;
  std::array<containers::SundellTsigasDeque<int>, containers::most_targets> targets;
  containers::MichaelHashTable<int, int> table(1);
  containers::DoublyLinkedList<int> list;
  auto start = list.start();
  auto end = list.end();
  source.push_back(thread, 7);

  using containers::move;
  CHECK_THROWS_AS(move(thread, source.front(), at(table, 1), at(table, 2)), std::invalid_argument);
  CHECK_THROWS_AS(move(thread, source.front(), targets[0].front(), targets[0].back()), std::invalid_argument);
  CHECK_THROWS_AS(move(thread, source.front(), start.after(), end.before()), std::invalid_argument);

  const auto move_to_all = [&](auto&... each) { return move(thread, source.front(), each.back()...); };
  CHECK(std::apply(move_to_all, targets) == containers::Moved::done);
  CHECK(source.pop_front(thread) == nullptr);
  for (auto& target : targets) {
    const int* value = target.pop_front(thread);
    CHECK((value != nullptr && *value == 7 && target.pop_front(thread) == nullptr));
  }
}

TEST_CASE("the target of a move outlives the temporary cursor that made it", "[containers]") {
  Crew crew(0);
  const sync::Guard guard(crew[0]);
  containers::SundellTsigasDeque<Held> deque;
  containers::DoublyLinkedList<Held> list;
  const auto back = list.end().before();
  for (const int value : {1, 2}) {
    deque.push_back(crew[0], held(value));
    REQUIRE(containers::move(crew[0], deque.front(), back) == containers::Moved::done);
  }
  auto cursor = list.start();
  for (const int value : {1, 2, nothing}) CHECK(number_at(cursor.next()) == value);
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
