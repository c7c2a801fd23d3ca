#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "bench/load/conversation.hpp"
#include "bench/load/distributions.hpp"
#include "bench/load/escape.hpp"
#include "bench/load/histogram.hpp"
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
  const Options options{.servers = {}, .mix = {{1}}, .keys = 1, .trace = {}, .json = {}, .html = {}};
  const Workload workload(options);
  Script script(options, workload, 0);
  Tally tally;
  Conversation conversation(options, workload, script, tally);
  protocol::Buffer out;

  conversation.ask({}, out);
  conversation.listen("VALUE stranger 0 1\r\nx\r\nEND\r\n", {});
  CHECK(tally.wrong_values == 1);
  CHECK(tally.operations() == 0);
  conversation.ask({}, out);
  CHECK_THROWS_AS(conversation.listen("STORED\r\n", {}), Failure);
}

TEST_CASE("escaping leaves no control code, broken character or markup", "[bench]") {
  CHECK(printable("café 日本") == "café 日本");
  CHECK(printable("\x1b[2J\n\x7f") == R"(\x1b[2J\x0a\x7f)");
  CHECK(printable("\xc2\x9b \xc0\xaf \xed\xa0\x80 \xe2\x82") == R"(\xc2\x9b \xc0\xaf \xed\xa0\x80 \xe2\x82)");
  CHECK(escape_html("<a b=\"c\" d='&'>\a") == R"(&lt;a b=&quot;c&quot; d=&#39;&amp;&#39;&gt;\x07)");
}

}  // namespace
}  // namespace skerry::bench
