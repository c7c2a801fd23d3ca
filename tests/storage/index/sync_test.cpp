// Epochs and the DCAS, on bare words and then under a move.
#include <algorithm>
#include <array>
#include <vector>

#include "storage/sync/dcas.hpp"
#include "tests/storage/index/audit.hpp"
#include "tests/storage/index/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

using sync::Swapped;
using sync::Word;

constexpr Word before = 8;
constexpr Word after = 16;
constexpr Word later = 24;

struct TwoWords {
  // Adds a thread that runs pinned.
  int spawn(sync::Participant& thread, const std::function<void()>& body) {
    return simulation.spawn([&thread, body] {
      const sync::Guard guard(thread);
      body();
    });
  }
  Swapped swap(sync::Participant& thread, std::size_t one = 0, std::size_t other = 1) {
    return sync::dcas(thread, {&words.at(one), before, after}, {&words.at(other), before, after});
  }
  int spawn_owner() {
    return spawn(owner, [this] { outcome = swap(owner); });
  }
  int spawn_helper() {
    return spawn(helper, [this] { sync::read_settled(helper, words[0]); });
  }
  // The helper is about to install a descriptor that has succeeded, and the second word has its old value again.
  int make_late_helper() {
    const int owning = spawn_owner();
    const int helping = spawn_helper();
    REQUIRE(simulation.run_until(owning, "dcas: announced"));
    REQUIRE(simulation.run_until(helping, "dcas: install"));
    simulation.finish(owning);
    words[1].store(before);
    return helping;
  }
  [[nodiscard]] bool hold(Word first, Word second) const {
    return words[0].load() == first && words[1].load() == second;
  }

  sync::Epochs epochs{3};
  sync::Participant owner{epochs, 0};
  sync::Participant helper{epochs, 1};
  sync::Participant reader{epochs, 2};
  std::array<sync::Atomic<Word>, 2> words{before, before};
  Swapped outcome = Swapped::no_memory;
  Simulation simulation;
};

// Two indexes of one kind that hold "a" and "b". A DCAS takes the word of "a" in `low` before that in `high`.
struct TwoIndexes {
  explicit TwoIndexes(IndexKind kind) : rig({kind, kind}) {
    rig.load({"a", "b"}, 0);
    rig.load({"a", "b"}, 1);
    if (std::less{}(rig.index(1).find(key_of("a")).word, rig.index(0).find(key_of("a")).word)) std::swap(low, high);
  }

  Rig rig;
  std::size_t low = 0;
  std::size_t high = 1;
};

void count_free(void* count, void* /*owner*/) { ++*static_cast<int*>(count); }

}  // namespace

TEST_CASE_METHOD(TwoWords, "garbage outlasts the pins at its retirement, and those that overlap them", "[epochs]") {
  int frees = 0;
  helper.pin();
  owner.retire(&frees, count_free, nullptr);
  owner.collect();
  CHECK(frees == 0);

  reader.pin();
  helper.unpin();
  owner.collect();
  CHECK(frees == 0);

  reader.unpin();
  owner.collect();
  CHECK(frees == 1);
  CHECK(owner.garbage() == 0);
}

TEST_CASE_METHOD(TwoWords, "garbage is freed even if some thread is always pinned", "[epochs]") {
  int frees = 0;
  for (int round = 0; round < 100; ++round) {
    const sync::Guard guard(reader);
    owner.retire(&frees, count_free, nullptr);
    owner.collect();
  }
  CHECK(frees == 100 - static_cast<int>(sync::Epochs::grace) + 1);
  owner.collect();  // The rest must not outlive `frees`.
}

TEST_CASE("a thread that leaves frees its garbage", "[epochs]") {
  int frees = 0;
  sync::Epochs epochs(1);
  sync::Participant(epochs, 0).retire(&frees, count_free, nullptr);
  CHECK(frees == 1);
}

TEST_CASE("a thread that leaves hands on the garbage that a reader may hold", "[epochs]") {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    int frees = 0;
    bool freed_in_use = false;
    sync::Epochs epochs(3);
    sync::Participant reader(epochs, 0);
    sync::Atomic<bool> linked{true};
    Simulation simulation(seed);
    simulation.spawn([&] {
      const sync::Guard pin(reader);
      if (!linked.load()) return;
      {
        const sync::Guard inner(reader);
      }
      for (int step = 0; step < 30; ++step) std::ignore = linked.load();
      freed_in_use = frees > 0;
    });
    simulation.spawn([&] {
      linked.store(false);
      sync::Participant(epochs, 1).retire(&frees, count_free, nullptr);
      sync::Participant(epochs, 1).collect();
    });
    simulation.spawn([&] { sync::Participant(epochs, 2).collect(); });
    simulation.run();
    reader.collect();
    REQUIRE_FALSE(freed_in_use);
    REQUIRE(frees == 1);
  }
}

TEST_CASE("others free a thread's garbage once, after its grace, while the thread retires more", "[epochs]") {
  // The yield lets the other threads run while this one is partway through a ring.
  const auto free_slowly = [](void* count, void* owner) {
    yield();
    count_free(count, owner);
  };
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    std::vector<int> frees(1000);  // Enough for the ring to wrap round, and to grow.
    sync::Epochs epochs(2);
    sync::Participant owner(epochs, 0);
    sync::Participant reader(epochs, 1);
    sync::Atomic<std::size_t> linked{0};  // Those before it have been unlinked.
    bool freed_in_use = false;
    Simulation simulation(seed);
    simulation.spawn([&] {
      for (std::size_t number = 0; number < frees.size(); ++number) {
        linked.store(number + 1);
        owner.retire(&frees[number], free_slowly, nullptr);
        if (number % 300 == 0) owner.collect();
      }
    });
    simulation.spawn([&] {
      for (int round = 0; round < 100; ++round) {
        const sync::Guard pin(reader);
        const std::size_t number = linked.load();
        for (int step = 0; step < 20; ++step) yield();
        if (number < frees.size() && frees[number] != 0) freed_in_use = true;
      }
    });
    simulation.spawn(2, [&](int /*thread*/) {
      for (int round = 0; round < 300; ++round, yield()) epochs.collect_all();
    });
    simulation.run();
    epochs.collect_all();
    REQUIRE_FALSE(freed_in_use);
    REQUIRE(std::ranges::count(frees, 1) == std::ssize(frees));
  }
}

TEST_CASE("an id serves one Participant at a time, and its tickets never repeat", "[epochs]") {
  sync::Epochs epochs(1);
  const std::uint64_t ticket = sync::Participant(epochs, 0).next_ticket();
  sync::Participant next(epochs, 0);
  CHECK(next.next_ticket() > ticket);
  CHECK_THROWS_AS(sync::Participant(epochs, 0), std::invalid_argument);
  CHECK_THROWS_AS(sync::Participant(epochs, 1), std::invalid_argument);
}

TEST_CASE_METHOD(TwoWords, "a DCAS changes neither word unless both are as expected", "[dcas]") {
  const auto stale = GENERATE(0U, 1U);
  words.at(stale).store(later);
  CHECK(swap(owner) == Swapped::none);
  CHECK(words.at(stale).load() == later);
  CHECK(words.at(1 - stale).load() == before);
}

TEST_CASE_METHOD(TwoWords, "a DCAS of a word with itself is refused", "[dcas]") {
  CHECK(swap(owner, 0, 0) == Swapped::none);
  std::array<sync::Swap, 3> swaps{
      {{words.data(), before, after}, {&words[1], before, after}, {words.data(), before, after}}};
  CHECK(sync::mwcas(owner, swaps) == Swapped::none);
  CHECK(hold(before, before));
}

TEST_CASE_METHOD(TwoWords, "both words change at the same step", "[dcas]") {
  const int owning = spawn_owner();
  while (simulation.run_steps(owning, 1)) REQUIRE(sync::read(words[0]) == sync::read(words[1]));
  CHECK(outcome == Swapped::all);
  CHECK(hold(after, after));
}

TEST_CASE_METHOD(TwoWords, "a helper that finds the owner's mark completes the swap under it", "[dcas]") {
  const int owning = spawn_owner();
  REQUIRE(simulation.run_until(owning, "dcas: decide"));
  simulation.finish(spawn_helper());
  CHECK(hold(after, after));
  simulation.finish(owning);
  CHECK(outcome == Swapped::all);
}

TEST_CASE_METHOD(TwoWords, "swaps that cross never hold one word each", "[dcas]") {
  const int owning = spawn_owner();
  Swapped crossing = Swapped::no_memory;
  const int rival = spawn(helper, [&] { crossing = swap(helper, 1, 0); });
  REQUIRE(simulation.run_until(owning, "dcas: announced"));
  REQUIRE_FALSE(simulation.run_until(rival, "dcas: announced"));
  simulation.finish(owning);
  CHECK(outcome == Swapped::all);
  CHECK(crossing == Swapped::none);
}

TEST_CASE_METHOD(TwoWords, "a late helper neither applies a swap twice nor leaves its mark behind", "[dcas]") {
  const int helping = make_late_helper();
  REQUIRE(simulation.run_until(helping, "dcas: decide"));
  CHECK(sync::read(words[1]) == before);
  simulation.finish(helping);
  CHECK(hold(after, before));
}

TEST_CASE_METHOD(TwoWords, "a descriptor outlives a reader that got it from a late helper", "[dcas]") {
  const int helping = make_late_helper();
  owner.collect();
  REQUIRE(simulation.run_until(helping, "dcas: decide"));
  reader.pin();
  const Word reference = words[1].load();
  simulation.finish(helping);
  owner.collect();
  CHECK(sync::value_of(reference) == before);
}

TEST_CASE_METHOD(TwoWords, "a write that meets a stalled DCAS finishes it and goes on", "[dcas]") {
  constexpr Word frozen = 2;
  const int owning = spawn_owner();
  REQUIRE(simulation.run_until(owning, "dcas: announced"));
  const sync::Guard guard(helper);
  SECTION("a CAS") {
    CHECK(sync::commit(helper, {&words[0], after, later}));
    simulation.finish(owning);
    CHECK(hold(later, after));
  }
  SECTION("freezing") {
    CHECK(sync::freeze(helper, words[0], frozen) == (after | frozen));
    simulation.finish(owning);
    CHECK(hold(after | frozen, after));
  }
}

TEST_CASE_METHOD(TwoWords, "whoever meets a stray mark of a failed swap touches no other word", "[dcas]") {
  std::array<sync::Atomic<Word>, 5> row{before, before, before, later, before};
  std::vector<sync::Swap> swaps;
  swaps.reserve(row.size());
  for (sync::Atomic<Word>& word : row) swaps.push_back({&word, before, after});
  const int owning = spawn(owner, [&] { outcome = sync::mwcas(owner, swaps); });
  const int helping = spawn(helper, [&] { sync::read_settled(helper, row[0]); });
  REQUIRE(simulation.run_until(owning, "dcas: announced"));
  REQUIRE(simulation.run_until(helping, "dcas: install"));
  simulation.finish(owning);
  REQUIRE(simulation.run_until(helping, "dcas: late mark"));

  const sync::Guard guard(reader);
  const int meeting = simulation.spawn([&] { sync::read_settled(reader, row[1]); });
  simulation.finish(meeting);
  simulation.run();
  CHECK(outcome == Swapped::none);
  CHECK(simulation.writes(meeting) == 1);
}

TEST_CASE("the memory that a move planned on outlives a helper that came later", "[dcas][index]") {
  const IndexKind kind = GENERATE(IndexKind::clht_lf, IndexKind::bst);
  TwoIndexes two(kind);
  Rig& rig = two.rig;
  Simulation simulation;
  const int mover = simulation.spawn([&] { rig.client(0).move({"a", two.low}, {"a", two.high}, true); });
  const int helper = simulation.spawn([&] { rig.client(1).set({"a", two.low}, 9); });

  REQUIRE(simulation.run_until(mover, "dcas: announced"));
  // Retires the page or the branch that holds the second word, and begins the next epoch.
  if (kind == IndexKind::bst) {
    rig.body().remove({"b", two.high});
  } else {
    rig.body().resize(too_many_keys, two.high);
  }
  REQUIRE(simulation.run_until(helper, "dcas: install"));
  simulation.finish(mover);
  rig.body().collect();
  simulation.finish(helper);

  CHECK(rig.body().get({"a", two.low}) == 9);
  CHECK(rig.body().get({"a", two.high}) == 1);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("a late helper does not bring back a moved key that has since been removed", "[dcas][index]") {
  TwoIndexes two(IndexKind::bst);
  Rig& rig = two.rig;
  const Name target{"aa", two.high};
  Simulation simulation;
  const int mover = simulation.spawn([&] { rig.client(0).move({"a", two.low}, target); });
  const int helper = simulation.spawn([&] { rig.client(1).remove({"b", two.low}); });

  REQUIRE(simulation.run_until(mover, "dcas: announced"));
  REQUIRE(simulation.run_until(helper, "dcas: install"));
  simulation.finish(mover);
  REQUIRE(rig.body().remove(target) == 1);
  // The link has a new version by now, so the helper cannot even leave its mark there.
  CHECK_FALSE(simulation.run_until(helper, "dcas: late mark"));

  CHECK(rig.body().get(target) == absent);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("a move that gets no descriptor changes nothing", "[dcas][index][memory]") {
  const IndexKind from = GENERATE(IndexKind::clht_lf, IndexKind::clht_lb, IndexKind::bst);
  const IndexKind to = GENERATE(IndexKind::clht_lf, IndexKind::clht_lb, IndexKind::bst);
  Rig rig({from, to});
  rig.load({"a", "b"}, 0);
  rig.load({"a", "b"}, 1);
  {
    const FailingAllocation failing(1);
    const Mark outcome = rig.body().move({"a", 0}, {"c", 1}).source;
    CHECK(outcome == no_memory);
  }
  CHECK(audit(rig.index(0)).contents == Contents{{"a", 1}, {"b", 2}});
  CHECK(audit(rig.index(1)).contents == Contents{{"a", 1}, {"b", 2}});
  CHECK(rig.flaws_to_the_end() == "");
}

}  // namespace skerry::test
