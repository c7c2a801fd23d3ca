// What eviction promises: who stays, and for how long.
#include <deque>

#include "tests/storage/store/flood.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

constexpr std::size_t cache_size = 8 * mebibyte;

// A cache that takes rows of one size, and reads each so many times as soon as it is written.
struct Traffic : Fixture {
  explicit Traffic(std::size_t row_size, int reads_of_each = 0, IndexKind kind = IndexKind::clht_lf)
      : Fixture({.memory = cache_size, .max_item_size = cache_size / 2, .index = kind}),
        row(bytes_of(row_size)),
        reads(reads_of_each) {}

  static std::string key_of(std::size_t number) { return fmt::format("row:{:08}", number); }
  // With its header, its key and a branch of the index.
  [[nodiscard]] std::size_t rows_in(std::size_t bytes) const { return bytes / (row.size() + 52); }

  void write(std::size_t bytes) {
    for (const std::size_t end = rows + rows_in(bytes); rows < end; ++rows) {
      if (!client.set(key_of(rows), row).done()) FAIL("a set failed");
      for (int read = 0; read < reads; ++read) use(key_of(rows));
    }
  }
  bool use(std::string_view key) {
    const auto pin = client.accessor.pin();
    return client.accessor.get(client.accessor.locate(key)) != nullptr;
  }
  // Stores the rows that miss, and returns how many did.
  std::size_t look_aside(std::string_view prefix, std::size_t count) {
    std::size_t misses = 0;
    for (std::size_t number = 0; number < count; ++number) {
      const std::string key = fmt::format("{}{:08}", prefix, number);
      if (use(key)) continue;
      client.set(key, row);
      ++misses;
    }
    return misses;
  }

  std::string row;
  int reads;
  std::size_t rows = 0;
};

}  // namespace

TEST_CASE("a new item outlasts half a budget of writes, whatever its size", "[store][policy]") {
  const auto [row_size, reads] =
      GENERATE(table<std::size_t, int>({{300, 1}, {1000, 0}, {1000, 8}, {40'000, 2}, {2 * page_size, 2}}));
  const std::size_t size = GENERATE(10, 20'000, 2 * mebibyte);
  CAPTURE(row_size, reads, size);
  Traffic traffic(row_size, reads, size == 10 ? IndexKind::bst : IndexKind::clht_lf);
  traffic.write(cache_size * 3 / 2);
  for (const char* key : {"first", "second"}) {
    traffic.client.set(key, bytes_of(size));
    traffic.write(cache_size / 2);
    CHECK(traffic.client.has(key));
  }
}

TEST_CASE("a new item's life holds beside hot items that would fill the cache", "[store][policy]") {
  Traffic traffic(1000);
  const std::size_t hot = traffic.rows_in(cache_size * 3 / 4);
  for (int round = 0; round < 3; ++round) traffic.look_aside("hot", hot);
  traffic.client.set("new", traffic.row);
  for (std::size_t written = 0; written < traffic.rows_in(cache_size / 2);) {
    CHECK(traffic.client.has("new"));
    traffic.write(cache_size / 16);
    written += traffic.rows_in(cache_size / 16) + traffic.look_aside("hot", hot);
  }
}

TEST_CASE("an item that refills a hole gets a whole life too", "[store][policy]") {
  Traffic traffic(1000);
  traffic.write(cache_size * 4 / 5);
  Random random(1);
  std::deque<std::string> newest;
  for (std::size_t turn = 0; turn < 3 * traffic.rows; ++turn) {
    newest.push_back(Traffic::key_of(random.below(traffic.rows)));
    traffic.client.set(newest.back(), traffic.row);
    if (newest.size() > 100) newest.pop_front();
  }
  REQUIRE(traffic.total(Event::eviction) == 0);
  traffic.write(cache_size / 2 - 100 * traffic.row.size());
  CHECK(std::ranges::all_of(newest, [&](const std::string& key) { return traffic.client.has(key); }));
}

TEST_CASE("a large value does not take the place of an old one that was deleted", "[store][policy]") {
  Traffic traffic(300'000);
  traffic.write(2 * cache_size);
  const std::vector<std::string> old = traffic.client.scan("");
  traffic.client.remove(std::ranges::min(old));
  traffic.client.remove(std::ranges::max(old));
  for (const char* key : {"new:00000001", "new:00000002"}) traffic.client.set(key, traffic.row);
  traffic.write(cache_size / 2);
  CHECK(traffic.client.scan("new:").size() == 2);
}

TEST_CASE("hot items stay, though every other item is read too", "[store][policy]") {
  const int reads = GENERATE(0, 1, 3);
  const std::size_t share = GENERATE(100, 3);
  CAPTURE(reads, share);
  Traffic traffic(1000, reads);
  const std::size_t hot = traffic.rows_in(cache_size / share);
  traffic.look_aside("hot", hot);
  std::size_t misses = 0;
  for (int round = 0; round < 48; ++round) {
    traffic.write(cache_size / 16);
    misses += traffic.look_aside("hot", hot);
  }
  CHECK(misses == 0);
}

TEST_CASE("every kind of use keeps an item", "[store][policy]") {
  const std::string use = GENERATE("touch", "set", "replace", "append", "failed add", "none");
  CAPTURE(use);
  Traffic traffic(1000, 1);
  Client& client = traffic.client;
  const std::uint64_t first_cas = client.set("key", traffic.row).cas;
  for (Time round = 0; round < 20; ++round) {
    traffic.write(cache_size / 6);
    if (use == "touch") client.touch("key", 1000 + round);
    if (use == "set" && client.has("key")) client.set("key", traffic.row);
    if (use == "replace") client.write("key", traffic.row, {.mode = WriteMode::replace});
    if (use == "append") client.write("key", "x", {.mode = WriteMode::append});
    if (use == "failed add") client.write("key", traffic.row, {.mode = WriteMode::add});
  }
  CHECK(client.has("key") == (use != "none"));
  if (use == "failed add") CHECK(client.get("key").cas == first_cas);
}

TEST_CASE("items that are read late get the memory that nothing else uses", "[store][policy]") {
  Traffic traffic(1000);
  const std::size_t delay = traffic.rows_in(cache_size * 3 / 4);
  std::size_t misses = 0;
  for (std::size_t next = 0; traffic.rows < traffic.rows_in(6 * cache_size);) {
    traffic.write(cache_size / 64);
    for (; next + delay < traffic.rows; ++next) {
      if (!traffic.use(Traffic::key_of(next)) && next > traffic.rows_in(4 * cache_size)) ++misses;
    }
  }
  CHECK(misses < traffic.rows_in(cache_size) / 100);
}

TEST_CASE("small items that nobody reads go in the end", "[store][policy]") {
  Traffic traffic(50'000);
  for (int round = 0; round < 1500; ++round) {
    traffic.write(60'000);
    flood(traffic.client, fmt::format("small{}-", round), 1500, 50);
  }
  CHECK_FALSE(traffic.client.has("small0-0"));
  CHECK(traffic.client.has(Traffic::key_of(traffic.rows - 100)));
}

TEST_CASE("little memory stays dead while items are evicted", "[store][policy]") {
  const std::size_t size = GENERATE(1000, 20'000);
  const std::size_t delay = GENERATE(0, cache_size / 8);
  CAPTURE(size, delay);
  Traffic traffic(size);
  const std::string lock = bytes_of(size / 4);
  while (traffic.rows < traffic.rows_in(3 * cache_size)) {
    traffic.client.set(fmt::format("lock{}", traffic.rows), lock);
    traffic.client.remove(fmt::format("lock{}", traffic.rows - traffic.rows_in(delay)));
    traffic.write(size + 52);
  }
  CHECK(traffic.client.contents(0).bytes > cache_size * 78 / 100);
}

TEST_CASE("nothing is evicted for room that a flush or expiry has left behind older items", "[store][policy]") {
  const bool flushes = GENERATE(true, false);
  const std::size_t size = GENERATE(200, 20'000);
  CAPTURE(flushes, size);
  Fixture fixture({.memory = 16 * mebibyte, .namespaces = {{.name = "n"}}});
  Client& client = fixture.client;
  for (int round = 0; round < 20; ++round) {
    flood(client, fmt::format("old{}-", round), 300'000);
    if (round >= 10) flood(client, fmt::format("n:{}-", round), 600'000, size, fixture.clock.now() + 1);
  }
  if (flushes) {
    client.flush(1);
  } else {
    fixture.clock.tick();
  }
  flood(client, "n:again", 6'000'000, size);
  CHECK(fixture.total(Event::eviction) == 0);
}

// The keys are picked by their hashes, so that each table needs an overflow bucket just as it halves.
TEST_CASE("tables that shrink in a full cache do not hold up eviction", "[store][policy]") {
  Fixture fixture({.memory = 4 * mebibyte, .namespaces = {{.name = "a"}, {.name = "b"}, {.name = "c"}}});
  Client& client = fixture.client;
  std::map<char, std::vector<std::string>> spread;
  std::vector<std::string> crowded;
  for (const char space : {'a', 'b', 'c', 'd'}) {
    std::array<int, 1024> load{};
    std::array<int, 2> halves{};
    for (int number = 0; spread[space].size() < 4800 || halves[0] < 4 || halves[1] < 4; ++number) {
      const std::string key = fmt::format("{}:{}", space, number);
      const std::uint64_t bucket = client.accessor.locate(key).hash >> 53;
      if (bucket / 2 == 100) {
        if (halves[bucket % 2]++ < 4 && space != 'd') crowded.push_back(key);
      } else if (spread[space].size() < 4800 && load[bucket / 2]++ < 6) {
        spread[space].push_back(key);
      }
    }
  }
  // No namespace is called d, so these fill the default one. No other bucket overflows, so no spare one is at hand.
  const std::vector<std::string> filler = spread.extract('d').mapped();
  const auto set_all = [&](std::size_t size) {
    for (const auto& [space, keys] : spread) {
      for (const std::string& key : keys) client.set(key, bytes_of(size));
    }
  };
  set_all(0);
  fixture.settle();
  for (auto& [space, keys] : spread) {
    for (; keys.size() > 1560; keys.pop_back()) client.remove(keys.back());
  }
  for (const std::string& key : crowded) client.set(key, bytes_of(1500));
  set_all(200);
  fixture.settle();
  for (std::size_t number = 0; fixture.pool().budget.spare() > 1; ++number) client.set(filler[number], bytes_of(1000));
  for (std::size_t number = 0; number < 170; ++number) {
    for (const auto& [space, keys] : spread) client.remove(keys[number * 9]);
  }

  for (std::size_t number = 0; number < 1000; ++number)
    REQUIRE(client.set(filler[4000 + number % 800], bytes_of(1000)).done());
  CHECK(fixture.audit().empty());
}

}  // namespace skerry::test
