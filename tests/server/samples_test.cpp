// Sampling, hot keys and service times.
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

void note_key(Samples& samples, std::size_t worker, std::string_view key, HotKeys::Instant now) {
  samples.of_worker(worker).hot_keys.note({.text = key, .hash = storage::hash_of(key, 1)}, 10, now);
}

TEST_CASE("hot keys stand out from a crowd, at their rates over all workers, and then fade", "[samples]") {
  using namespace std::chrono_literals;
  Samples samples(2);
  HotKeys::Instant now;
  // Each millisecond has a sample of ten requests.
  for (std::size_t sample = 0; sample < 30'000; ++sample, now += 1ms) {
    const std::string key = sample % 5 == 0 ? "hot" : sample % 100 == 1 ? "warm" : std::to_string(sample);
    note_key(samples, sample % 2, key, now);
  }
  const auto keys = samples.hot_keys(now);
  REQUIRE(keys.size() == 2);
  CHECK((keys[0].key == "hot" && keys[0].rate > 1900 && keys[0].rate < 2100));
  CHECK((keys[1].key == "warm" && keys[1].rate > 90 && keys[1].rate < 110));
  CHECK(samples.hot_keys(now + 5s).at(0).rate < 800);
  CHECK(samples.hot_keys(now + 60s).empty());
}

TEST_CASE("a key that turns hot displaces those that were", "[samples]") {
  Samples samples(1);
  HotKeys::Instant now;
  for (std::size_t sample = 0; sample < 100 * HotKeys::capacity; ++sample)
    note_key(samples, 0, std::to_string(sample % HotKeys::capacity), now);
  CHECK(samples.hot_keys(now).size() == Samples::most_hot_keys);
  now += 6 * HotKeys::fade_time;
  for (int sample = 0; sample < 5; ++sample) note_key(samples, 0, "new", now);
  CHECK(samples.hot_keys(now).at(0).key == "new");
}

TEST_CASE("no rhythm in the requests hides a key from sampling", "[samples]") {
  test::Rig rig;
  const std::array<storage::Key, 4> batch{
      {{.text = "a", .hash = 1}, {.text = "b", .hash = 2}, {.text = "c", .hash = 3}, {.text = "d", .hash = 4}}};
  for (int round = 0; round < 100'000; ++round)
    Sampler::BatchTimer(rig.context.sampler, batch).served_first(batch.size());
  HotKeys::Rates rates;
  rig.server.statistics().samples.of_worker(0).hot_keys.add_to(rates, std::chrono::steady_clock::now());
  CHECK(rates.size() == batch.size());
  for (const auto& [key, rate] : rates) CHECK(rate.samples > 20);
}

TEST_CASE("a service time goes into the first bucket that it does not exceed", "[samples]") {
  ServiceTimes times;
  times.add(1000, 2);
  times.add(1001, 3);
  times.add(2'000'000'000, 1);
  CHECK((times.buckets[0].value() == 2 && times.buckets[1].value() == 3 && times.buckets.back().value() == 1));
  CHECK(times.total_nanoseconds.value() == 2'000'005'003);
}

}  // namespace
}  // namespace skerry::server
