// Short races of real threads, above all for the sanitizers.
#include <algorithm>
#include <set>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

constexpr int threads = 4;

// Returns how many faults the bodies counted.
template <class Body>
int faults_in_race(Fixture& fixture, const Body& body) {
  const auto count = static_cast<int>(fixture.store.options().threads);
  std::atomic<int> faults = 0;
  race(count, [&](int thread) {
    Client client(fixture.store, thread);
    body(client, thread, [&](bool holds) { faults += holds ? 0 : 1; });
  });
  return faults;
}

}  // namespace

TEST_CASE("racing adds, counters and appends lose nothing, under compaction", "[store][concurrent]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  constexpr int rounds = 2000;
  Fixture fixture({.memory = 2 * mebibyte, .evict = false, .threads = threads, .index = kind});
  fixture.client.set("counter", "0");
  fixture.client.set("list", "");
  std::atomic<int> added = 0;
  std::array<std::vector<std::uint64_t>, threads> issued;

  const int faults = faults_in_race(fixture, [&](Client& client, int thread, auto expect) {
    for (int round = 0; round < rounds; ++round) {
      added += client.write(std::to_string(round), "", {.mode = WriteMode::add}).done() ? 1 : 0;
      issued[thread].push_back(client.adjust("counter").cas);
      expect(client.write("list", std::to_string(thread), {.mode = WriteMode::append}).done());
    }
    expect(std::ranges::is_sorted(issued[thread]));
  });

  CHECK(faults == 0);
  CHECK(added == rounds);
  CHECK(fixture.client.get("counter").value == std::to_string(threads * rounds));
  const std::string list = fixture.client.get("list").value;
  std::set<std::uint64_t> distinct;
  for (int thread = 0; thread < threads; ++thread) {
    CHECK(std::ranges::count(list, '0' + thread) == rounds);
    distinct.insert(issued[thread].begin(), issued[thread].end());
  }
  CHECK(distinct.size() == threads * rounds);
  CHECK(fixture.total(Event::relocation) > 0);
}

TEST_CASE("racing moves neither lose nor copy an item", "[store][concurrent]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Fixture fixture({.memory = 4 * mebibyte,
                   .evict = false,
                   .threads = threads,
                   .index = kind,
                   .namespaces = {{.name = "t", .index = IndexKind::bst, .quota = 2 * mebibyte}}});
  const std::multiset<std::string> tokens{"", "small", bytes_of(3000), bytes_of(page_size + 500)};
  for (int number = 0; const std::string& token : tokens) fixture.client.set(std::to_string(number++), token);

  const int faults = faults_in_race(fixture, [&](Client& client, int thread, auto expect) {
    Random random(thread);
    const auto any_key = [&] { return (random.one_in(2) ? "t:" : "") + std::to_string(random.below(5)); };
    for (int round = 0; round < 5000; ++round) expect(!client.move(any_key(), any_key()).refused());
  });

  CHECK(faults == 0);
  std::multiset<std::string> found;
  for (const std::string& key : fixture.client.scan("")) found.insert(fixture.client.get(key).value);
  CHECK((found == tokens));
}

TEST_CASE("racing workers take each job of a full queue once", "[store][concurrent]") {
  const std::size_t largest = GENERATE(200, 60'000);
  CAPTURE(largest);
  const int jobs = largest < 1000 ? 12'000 : 1000;
  Fixture fixture({.memory = 2 * mebibyte,
                   .threads = threads,
                   .namespaces = {{.name = "q", .index = IndexKind::bst, .quota = mebibyte, .evict = false}}});
  std::vector<std::atomic<int>> taken(jobs);
  std::atomic<int> next = 0;
  const auto value_of = [&](int job) { return bytes_of(Random(job).below(largest), job); };

  const int faults = faults_in_race(fixture, [&](Client& client, int /*thread*/, auto expect) {
    const auto work = [&] {
      const Answer answer = client.claim("q:todo:", "q:doing:");
      expect(!answer.refused());
      if (!answer.done()) return false;
      const int job = std::stoi(answer.key.substr(8));
      ++taken[job];
      expect(answer.value == value_of(job) && client.remove(answer.key).done());
      return true;
    };
    for (int job = next++; job < jobs; job = next++) {
      while (client.set(fmt::format("q:todo:{:06}", job), value_of(job)).refused()) work();
    }
    while (work()) continue;
  });

  CHECK(faults == 0);
  CHECK(std::count(taken.begin(), taken.end(), 1) == jobs);
}

TEST_CASE("under eviction, expiry and flushes every store succeeds and every value is whole", "[store][concurrent]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Fixture fixture({.memory = 2 * mebibyte, .threads = 2 * threads, .index = kind});

  const int faults = faults_in_race(fixture, [&](Client& client, int thread, auto expect) {
    Random random(thread);
    for (int round = 0; round < 2000; ++round) {
      const std::string key = std::to_string(random.below(2000));
      const std::size_t size = random.below<std::size_t>(random.one_in(200)  ? 1'000'000
                                                         : random.one_in(20) ? 70'000
                                                                             : 1000);
      const Time expiry = random.one_in(4) ? fixture.clock.now() + 1 : never;
      expect(client.set(key, bytes_of(size, size), expiry).done());
      const Answer read = client.touch(std::to_string(random.below(2000)), expiry);
      expect(!read.refused() && read.value == bytes_of(read.value.size(), read.value.size()));
      expect(fixture.store.memory_in_use() <= 2 * mebibyte);
      if (random.one_in(300)) fixture.clock.tick();
      if (random.one_in(2000)) client.flush_all();
    }
  });

  CHECK(faults == 0);
  CHECK(fixture.total(Event::eviction) > 0);
  fixture.settle();
  CHECK(fixture.client.contents(0).items == fixture.client.scan("").size());
  fixture.client.flush_all();
  fixture.settle();
  CHECK(fixture.store.memory_in_use() == 0);
}

}  // namespace skerry::test
