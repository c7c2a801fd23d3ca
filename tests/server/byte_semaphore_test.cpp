#include "server/limits/byte_semaphore.hpp"

#include <atomic>
#include <deque>
#include <thread>
#include <vector>

#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::server {
namespace {

// Of the 400 bytes, 300 are for anyone and 100 are set aside.
struct Line {
  struct Holder {
    explicit Holder(Line& line) : waker(line.queue), permit(waker, &line.semaphore) { waker.owner = &permit; }

    Waker waker;
    Permit permit;
  };

  Permit& newcomer() { return holders.emplace_back(*this).permit; }
  Permit& holding(std::size_t bytes) {
    Permit& permit = newcomer();
    REQUIRE(permit.reserve(bytes));
    return permit;
  }
  Permit& waiting_for(std::size_t bytes) {
    Permit& permit = newcomer();
    REQUIRE_FALSE(permit.reserve(bytes));
    return permit;
  }
  std::vector<void*> woken() {
    std::vector<void*> permits;
    queue.drain([&](void* permit) { permits.push_back(permit); });
    return permits;
  }

  WakeQueue queue;
  ByteSemaphore semaphore{400};
  std::deque<Holder> holders;
};

TEST_CASE_METHOD(Line, "a waiter is woken once there is room, and nobody takes that from it", "[semaphore]") {
  Permit& first = holding(200);
  CHECK_FALSE(semaphore.is_short());
  Permit& large = waiting_for(200);
  CHECK((semaphore.is_short() && semaphore.has_waiters() && woken().empty()));

  first.unreserve();
  CHECK(woken() == std::vector<void*>{&large});
  waiting_for(200);
  CHECK(large.reserve(200));
}

TEST_CASE_METHOD(Line, "the line is served from both ends in turn", "[semaphore]") {
  Permit* served = &holding(300);
  std::vector<Permit*> line;
  while (line.size() < 4) line.push_back(&waiting_for(300));
  for (Permit* expected : {line[0], line[3], line[1], line[2]}) {
    served->unreserve();
    REQUIRE(woken() == std::vector<void*>{expected});
    served = expected;
  }
  CHECK_FALSE(semaphore.has_waiters());
}

TEST_CASE_METHOD(Line, "one that was quick before passes the line, as far as the part set aside goes", "[semaphore]") {
  Permit& quick = newcomer();
  // Again, should the machine have stalled in between.
  for (auto began = std::chrono::steady_clock::time_point();
       std::chrono::steady_clock::now() - began >= ByteSemaphore::quick;) {
    began = std::chrono::steady_clock::now();
    REQUIRE(quick.reserve(1));
    quick.unreserve();
  }
  holding(300);
  waiting_for(100);
  CHECK_FALSE(quick.reserve(101));
  CHECK(quick.reserve(100));
}

TEST_CASE_METHOD(Line, "waiters that hold everything between them do not wait for each other", "[semaphore]") {
  Permit& first = newcomer();
  Permit& second = newcomer();
  first.set_used(250);
  second.set_used(250);
  CHECK_FALSE(first.reserve(1000));
  CHECK_FALSE(second.reserve(1000));
  CHECK(woken() == std::vector<void*>{&first});
}

TEST_CASE_METHOD(Line, "a waiter that leaves lets those behind it go on", "[semaphore]") {
  holding(200);
  Permit& large = waiting_for(200);
  Permit& small = waiting_for(50);
  large.unreserve();
  CHECK(woken() == std::vector<void*>{&small});
}

TEST_CASE("workers never hold more than the limit together, and none misses its wake-up", "[semaphore][concurrent]") {
  ByteSemaphore semaphore(400);
  std::atomic<std::size_t> held{0};
  std::atomic<bool> exceeded{false};
  const auto work = [&](unsigned seed) {
    test::Random random(seed);
    WakeQueue queue;
    Waker waker(queue);
    Permit permit(waker, &semaphore);
    for (int round = 0; round < 300; ++round) {
      const std::size_t bytes = 1 + random.below(300U);
      for (bool granted = permit.reserve(bytes); !granted; std::this_thread::yield()) {
        queue.drain([&](void* /*owner*/) { granted = true; });
      }
      if (held.fetch_add(bytes) + bytes > 400) exceeded = true;
      held.fetch_sub(bytes);
      permit.unreserve();
      queue.drain([](void* /*owner*/) {});
    }
  };
  {
    std::vector<std::jthread> workers;
    while (workers.size() < 4) workers.emplace_back(work, workers.size());
  }
  CHECK_FALSE(exceeded);
  CHECK_FALSE(semaphore.is_short());
}

}  // namespace
}  // namespace skerry::server
