#include "tests/support/race.hpp"

#include <atomic>
#include <latch>
#include <stdexcept>
#include <vector>

#include "tests/support/catch.hpp"

namespace skerry::test {

TEST_CASE("race returns the ids that answered true", "[race]") {
  CHECK(race(6, [](int id) { return id % 2 == 1; }) == std::vector{1, 3, 5});
}

TEST_CASE("race has all its threads alive at once, and passes on an exception after they end", "[race]") {
  std::latch all_here(4);
  std::atomic<int> ended = 0;
  const auto body = [&](int id) {
    all_here.arrive_and_wait();
    if (id == 0) throw std::runtime_error("from a racer");
    ++ended;
  };

  CHECK_THROWS_WITH(race(4, body), "from a racer");
  CHECK(ended == 3);
}

}  // namespace skerry::test
