// Writes that go where dead items lie.
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

// Overwrites random keys, and remembers what each should hold.
struct Churn : Fixture {
  Churn(std::size_t memory, std::size_t bytes, std::size_t least_size, std::size_t most_size)
      : Fixture({.memory = memory}), least(least_size), most(most_size) {
    constexpr std::size_t header_and_index = 16 + 18;
    for (std::size_t total = 0; total < bytes; total += header_and_index + key_of(0).size() + (least + most) / 2) {
      expected.emplace_back();
      write(expected.size() - 1);
    }
  }

  static std::string key_of(std::size_t number) { return fmt::format("key:{:016}", number); }

  void write(std::size_t number) {
    expected[number] = bytes_of(least + random.below(most - least + 1), random.below(1000));
    if (!client.set(key_of(number), expected[number]).done()) FAIL("a set failed");
  }
  void overwrite(std::size_t times) {
    for (std::size_t turn = 0; turn < times * expected.size(); ++turn) write(random.below(expected.size()));
  }
  std::size_t keys_intact() {
    std::size_t intact = 0;
    for (std::size_t number = 0; number < expected.size(); ++number) {
      intact += client.get(key_of(number)).value == expected[number] ? 1 : 0;
    }
    return intact;
  }

  std::size_t least;
  std::size_t most;
  Random random{1};
  std::vector<std::string> expected;
};

}  // namespace

TEST_CASE("overwrites of one size take no more memory, and copy nothing", "[store][refill]") {
  const std::size_t size = GENERATE(0, 100, 5000, 20'000, 60'000, 100'000);
  CAPTURE(size);
  Churn churn(64 * mebibyte, size < 1000 ? mebibyte / 4 : 4 * mebibyte, size, size);
  const std::size_t before = churn.store.memory_in_use();
  churn.overwrite(5);

  CHECK(churn.store.memory_in_use() <= before + 8 * page_size);
  CHECK(churn.total(Event::relocation) == 0);
  CHECK(churn.keys_intact() == churn.expected.size());
}

TEST_CASE("holes of other sizes are refilled without harm to their neighbours", "[store][refill]") {
  const auto [least, most] =
      GENERATE(table<std::size_t, std::size_t>({{0, 60}, {100, 1500}, {15'000, 17'000}, {40'000, 150'000}}));
  CAPTURE(least, most);
  Churn churn(16 * mebibyte, most < 100 ? mebibyte / 4 : 4 * mebibyte, least, most);
  churn.overwrite(10);
  CHECK(churn.keys_intact() == churn.expected.size());

  // A segment is freed only if every byte of it is accounted dead.
  churn.client.flush_all();
  churn.settle();
  CHECK(churn.store.memory_in_use() == 0);
}

TEST_CASE("data that fills 80% of memory survives being overwritten ten times", "[store][refill]") {
  const auto [least, most] = GENERATE(table<std::size_t, std::size_t>({{200, 200}, {300, 700}, {20'000, 20'000}}));
  CAPTURE(least, most);
  Churn churn(8 * mebibyte, 8 * mebibyte * 8 / 10, least, most);
  churn.overwrite(10);
  CHECK(churn.keys_intact() == churn.expected.size());
}

TEST_CASE("a cache that is evicting writes nothing into its oldest segments", "[store][refill]") {
  Churn churn(2 * mebibyte, 4 * mebibyte, 1000, 1000);
  const std::vector<std::string> keys = churn.client.scan("");
  const std::string value = bytes_of(1000, 1);
  for (std::size_t number = 0; number < 300; ++number) churn.client.remove(keys[number]);
  for (std::size_t number = 0; number < 300; ++number) churn.client.set(fmt::format("new:{:016}", number), value);
  for (std::size_t number = 0; number < 900; ++number) churn.client.set(fmt::format("more:{}", number), value);
  CHECK(churn.client.scan("new:").size() == 300);
}

}  // namespace skerry::test
