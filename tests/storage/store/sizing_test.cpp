// The estimate of the hit ratio at other sizes of memory, and of the age at eviction.

#include <algorithm>

#include "tests/storage/store/application.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

using storage::Estimate;
using storage::sizing_percents;

constexpr std::size_t sizing_memory = 32 * mebibyte;

storage::Options with_sizing(std::size_t memory = sizing_memory) { return {.memory = memory, .sizing = true}; }

Estimate estimate_of(const Fixture& fixture, std::size_t space = 0) {
  const std::optional<Estimate> estimate = fixture.store.estimate(space);
  REQUIRE(estimate);
  return estimate.value_or(Estimate());
}

// -1 if it is not known.
double ratio_at(const Fixture& fixture, unsigned percent, std::size_t space = 0) {
  const auto place = std::ranges::find(sizing_percents, percent) - sizing_percents.begin();
  return estimate_of(fixture, space).hit_ratios.at(static_cast<std::size_t>(place)).value_or(-1);
}

bool knows_nothing(const Estimate& estimate) {
  return estimate.hit_ratios == Estimate().hit_ratios && !estimate.eviction_age_seconds;
}

// A loop over about 1.5 times the memory.
RequestMix long_loop(std::string prefix = "key") {
  return {.prefix = std::move(prefix), .keys = 6000, .in_turn = true};
}

TEST_CASE("the estimate is within 3 points of Stores that have those sizes", "[store][sizing]") {
  const auto [name, mix] = GENERATE(table<std::string_view, RequestMix>({
      {"look-aside", {}},
      {"with a TTL", {.skew = 0.5, .lifetime = 20}},
      {"with deletes", {.skew = 0.5, .deletes_in_100 = 30}},
      {"a few large items among small ones", {.keys = 6000, .size = 2000, .large_one_in = 8, .large_size = 150'000}},
      {"sets that follow no miss", {.keys = 12'000, .skew = 0.3, .sets_in_100 = 60, .refills = false}},
      {"a loop with a TTL", {.keys = 7000, .in_turn = true, .lifetime = 18, .deletes_in_100 = 40}},
  }));
  constexpr std::uint64_t warm_up = 60'000;
  constexpr std::uint64_t measured = 60'000;
  Fixture fixture(with_sizing());
  Application(fixture, mix).read(warm_up + measured);

  for (const unsigned percent : {50U, 200U, 400U}) {
    CAPTURE(name, percent);
    Fixture other({.memory = sizing_memory / 100 * percent});
    Application application(other, mix);
    application.read(warm_up);
    CHECK(std::abs(ratio_at(fixture, percent) - application.read(measured)) < 0.03);
  }
}

TEST_CASE("a size that would hold all keys is seen to, however many of them are sampled", "[store][sizing]") {
  storage::Options options = with_sizing(sizing_memory / 2);
  options.seed = GENERATE(range(1U, 9U));
  Fixture fixture(options);
  Application(fixture, {.keys = 14'000, .skew = 0, .size = 4000}).read(240'000);
  CHECK(ratio_at(fixture, 400) > 0.97);
}

TEST_CASE("a size gets no estimate while it is filling, and those reads are left out", "[store][sizing]") {
  Fixture fixture(with_sizing());
  CHECK(knows_nothing(estimate_of(fixture)));
  Application application(fixture, {.keys = 14'000, .in_turn = true});
  application.read(2000);
  CHECK(knows_nothing(estimate_of(fixture)));
  application.read(12'000);
  CHECK(ratio_at(fixture, 400) == -1);
  application.read(20'000);
  CHECK(ratio_at(fixture, 25) == 0);
  CHECK(ratio_at(fixture, 400) > 0.95);
}

TEST_CASE("the estimate follows a change of traffic", "[store][sizing]") {
  Fixture fixture(with_sizing());
  Application(fixture, long_loop()).read(40'000);
  CHECK(ratio_at(fixture, 50) < 0.3);
  Application(fixture, {.prefix = "other", .keys = 1000, .in_turn = true}).read(120'000);
  CHECK(ratio_at(fixture, 50) > 0.97);
}

TEST_CASE("a flush empties every size", "[store][sizing]") {
  Fixture fixture(with_sizing());
  Application application(fixture, long_loop());
  for (int round = 0; round < 12; ++round) {
    application.read(6000);
    fixture.client.flush_all();
  }
  CHECK(ratio_at(fixture, 25) == 0);
  CHECK(ratio_at(fixture, 400) < 0.03);
}

TEST_CASE("a few keys that are read seldom get an estimate too", "[store][sizing]") {
  Fixture fixture(with_sizing());
  Application(fixture, {.keys = 3, .size = 10, .reads_per_second = 20}).read(3000);
  for (const unsigned percent : sizing_percents) CHECK(ratio_at(fixture, percent) > 0.99);
  CHECK(std::abs(estimate_of(fixture).reads_per_second - 20) < 4);
  CHECK_FALSE(estimate_of(fixture).eviction_age_seconds);
}

TEST_CASE("the age at eviction is how long an unread item lasts", "[store][sizing]") {
  const std::uint64_t rate = GENERATE(50U, 200U);
  Fixture fixture(with_sizing());
  Application application(fixture, {.keys = 1'000'000, .skew = 0, .reads_per_second = rate});
  application.read(12'000);
  const auto age = static_cast<double>(estimate_of(fixture).eviction_age_seconds.value_or(0));
  fixture.client.set("unread", bytes_of(8000));
  double lasted = 0;
  for (; fixture.client.has("unread"); ++lasted) application.read(rate);
  CHECK(std::abs(age - lasted) <= 1 + lasted / 10);

  fixture.client.flush_all();
  application.read(2 * rate);
  CHECK_FALSE(estimate_of(fixture).eviction_age_seconds);
}

TEST_CASE("each evictable quota has an estimate of its own, and no other namespace has one", "[store][sizing]") {
  storage::Options options = with_sizing(2 * sizing_memory);
  options.namespaces = {{.name = "pages", .quota = sizing_memory},
                        {.name = "shared"},
                        {.name = "kept", .quota = mebibyte, .evict = false}};
  Fixture fixture(options);
  Application(fixture, long_loop("pages:")).read(30'000);
  Application(fixture, {.prefix = "shared:", .keys = 500}).read(30'000);
  CHECK(ratio_at(fixture, 25, 1) < 0.2);
  CHECK(ratio_at(fixture, 200, 1) > 0.95);
  CHECK(ratio_at(fixture, 25, 0) > 0.95);
  CHECK_FALSE(fixture.store.estimate(2));
  CHECK_FALSE(fixture.store.estimate(3));
  CHECK_FALSE(Fixture({}).store.estimate(0));
}

TEST_CASE("the sample takes under 1% of the limit, none while empty, and follows a new limit", "[store][sizing]") {
  Fixture fixture(with_sizing(2 * sizing_memory));
  Fixture plain({.memory = 2 * sizing_memory});
  const auto extra = [&] { return fixture.store.memory_in_use() - plain.store.memory_in_use(); };
  for (Fixture* each : {&fixture, &plain}) {
    Application(*each, {.refills = false}).read(2000);
    each->settle();
  }
  CHECK(extra() == 0);
  for (Fixture* each : {&fixture, &plain}) Application(*each, {.keys = 500}).read(30'000);
  const std::size_t before = extra();
  CHECK(before > 0);
  CHECK(before < 2 * sizing_memory / 100);

  REQUIRE(fixture.store.set_memory(sizing_memory));
  CHECK(knows_nothing(estimate_of(fixture)));
  CHECK(fixture.audit().empty());
  plain.settle();
  CHECK(extra() <= before / 2);
  Application(fixture, long_loop()).read(30'000);
  CHECK(ratio_at(fixture, 200) > 0.95);
}

TEST_CASE("threads can share the sample", "[store][sizing][concurrent]") {
  constexpr int threads = 3;
  storage::Options options = with_sizing(8 * mebibyte);
  options.threads = threads;
  Fixture fixture(options);
  const std::string value = bytes_of(8000);
  race(threads, [&](int id) {
    Client client(fixture.store, id);
    Random random(static_cast<std::uint64_t>(id));
    for (int read = 0; read < 8000; ++read) {
      const std::string key = std::to_string(random.below(1500));
      if (!client.get(key).done()) client.set(key, value);
      if (read % 500 != 0) continue;
      client.accessor.keep_house();
      std::ignore = fixture.store.estimate(0);
    }
  });
  // How much a thread that loses its core costs the sample is a matter of luck. The simulation must still be whole.
  Application(fixture, {.prefix = "", .keys = 1500, .skew = 0}).read(90'000);
  CHECK(ratio_at(fixture, 100) > 0.5);
  CHECK(ratio_at(fixture, 25) < 0.3);
  CHECK(fixture.audit().empty());
}

}  // namespace
}  // namespace skerry::test
