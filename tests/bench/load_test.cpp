#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "bench/load/distributions.hpp"
#include "bench/load/histogram.hpp"
#include "bench/load/pipeline.hpp"
#include "bench/load/schedule.hpp"
#include "bench/load/workload.hpp"
#include "tests/support/catch.hpp"

namespace skerry::bench {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;
using std::chrono::nanoseconds;

TEST_CASE("Zipf draws each rank as often as its weight says", "[bench]") {
  const double exponent = GENERATE(0.5, 0.99, 1.0, 2.0);
  constexpr double draws = 200'000;
  std::vector<double> seen(20);
  const Zipf zipf(seen.size(), exponent);
  Random random(7);
  for (int i = 0; i < static_cast<int>(draws); ++i) ++seen.at(zipf.draw(random));

  double total = 0;
  for (std::size_t rank = 1; rank <= seen.size(); ++rank) total += std::pow(rank, -exponent);
  for (std::size_t rank = 1; rank <= seen.size(); ++rank) {
    const double expected = draws * std::pow(rank, -exponent) / total;
    CAPTURE(exponent, rank);
    CHECK(std::abs(seen[rank - 1] - expected) < 5 * std::sqrt(expected));
  }
}

TEST_CASE("a range gives both its ends and nothing beyond", "[bench]") {
  Random random(7);
  std::set<std::uint32_t> seen;
  for (int i = 0; i < 1000; ++i) seen.insert(Range{5, 8}.pick(random.bits()));
  CHECK(seen == std::set<std::uint32_t>{5, 6, 7, 8});
}

TEST_CASE("a percentile is never too low, and under 1% too high", "[bench]") {
  Random random(7);
  Histogram histogram;
  Histogram half;
  std::vector<std::uint64_t> values;
  for (int i = 0; i < 4096; ++i) {
    values.push_back(random.bits() >> (1 + random.below(63)));
    (i % 2 == 0 ? histogram : half).record(nanoseconds(values.back()));
  }
  histogram.add(half);
  std::ranges::sort(values);
  for (std::size_t rank = 64; rank <= values.size(); rank += 64) {
    const double exact = static_cast<double>(values[rank - 1]) / 1000;
    const double given = histogram.microseconds_at(static_cast<double>(rank) / 4096);
    CHECK(given >= exact);
    CHECK(given <= exact * 1.008);
  }
  CHECK(Histogram().microseconds_at(0.5) == 0);
}

TEST_CASE("a paced request counts from when it was due, even if it is never sent", "[bench]") {
  Options options;
  options.rate = 10'000;
  options.seconds = 1;
  options.threads = 2;
  const Clock::time_point start;
  Schedule schedule(options, 1, start);
  Tally tally;

  CHECK_FALSE(schedule.has_due(start + microseconds(99)));
  REQUIRE(schedule.has_due(start + microseconds(101)));
  CHECK(std::chrono::round<microseconds>(schedule.take(start + microseconds(101), tally) - start).count() == 100);
  CHECK(std::chrono::round<microseconds>(schedule.take(start + milliseconds(50), tally) - start).count() == 300);
  CHECK(tally.late == 1);

  schedule.abandon(start + milliseconds(1000), tally);
  CHECK(tally.unsent == 4998);
  CHECK(tally.latency.microseconds_at(0.5) == Catch::Approx(500'000).epsilon(0.02));
}

TEST_CASE("a value is intact only whole and under its own key, wherever that has moved", "[bench]") {
  const Options options;
  const Workload workload(options);
  std::string value(workload.value("bench:a#1", 100));
  CHECK(workload.is_intact("other:b#1", value));
  CHECK_FALSE(workload.is_intact("bench:a#2", value));
  CHECK_FALSE(workload.is_intact("bench:a#1", value.substr(0, 99)));
  value.back() ^= 1;
  CHECK_FALSE(workload.is_intact("bench:a#1", value));
}

TEST_CASE("a reply to some other request is never a hit", "[bench]") {
  const Options options{.servers = {}, .mix = {{1}}, .keys = 1, .trace = {}, .queue = {}, .json = {}, .html = {}};
  const Workload workload(options);
  Script script(options, workload, 0);
  Tally tally;
  const client::Pool pool = client::Pool::parse("lone");
  Pipeline pipeline(options, workload, pool, script, tally);
  std::vector<protocol::Buffer> out(1);

  pipeline.ask({}, out);
  pipeline.listen(0, "VALUE stranger 0 1\r\nx\r\nEND\r\n", {}, out[0]);
  CHECK(tally.wrong_values == 1);
  CHECK(tally.operations() == 0);
  pipeline.ask({}, out);
  CHECK_THROWS_AS(pipeline.listen(0, "STORED\r\n", {}, out[0]), Failure);
}

TEST_CASE("a get that spans nodes ends with its last reply, and a key counts only from its own node", "[bench]") {
  const Options options{.servers = {}, .multiget = 100, .mix = {{1}}, .trace = {}, .queue = {}, .json = {}, .html = {}};
  const Workload workload(options);
  Script script(options, workload, 0);
  Tally tally;
  const client::Pool pool = client::Pool::parse("one,two");
  Pipeline pipeline(options, workload, pool, script, tally);
  std::vector<protocol::Buffer> out(2);

  pipeline.ask({}, out);
  pipeline.listen(1, "END\r\n", {}, out[1]);
  CHECK((tally.operations() == 0 && pipeline.waits_for(0) && !pipeline.waits_for(1)));
  pipeline.listen(0, "END\r\n", Clock::time_point(milliseconds(7)), out[0]);
  CHECK((tally.misses == 100 && pipeline.in_flight() == 0));
  CHECK(tally.latency.microseconds_at(0.5) >= 7000);

  out[0].clear();
  pipeline.ask({}, out);
  const std::string key(out[0].view().substr(std::string_view("get ").size(), options.key_size.least));
  pipeline.listen(0, "VALUE " + key + " 0 1\r\nx\r\n", {}, out[0]);
  CHECK(tally.wrong_values == 0);
  pipeline.listen(1, "VALUE " + key + " 0 1\r\nx\r\n", {}, out[1]);
  CHECK(tally.wrong_values == 1);
}

}  // namespace
}  // namespace skerry::bench
