#include "server/wait/waker.hpp"

#include <poll.h>

#include <array>
#include <atomic>
#include <optional>
#include <thread>
#include <vector>

#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

std::vector<void*> drained(WakeQueue& queue) {
  std::vector<void*> owners;
  queue.drain([&](void* owner) { owners.push_back(owner); });
  return owners;
}

TEST_CASE("wake-ups reach a worker in order, once each, and signal its descriptor", "[waker]") {
  WakeQueue queue;
  Waker first(queue);
  Waker second(queue);
  first.owner = &first;
  second.owner = &second;
  pollfd signal{.fd = queue.descriptor(), .events = POLLIN, .revents = 0};
  CHECK(poll(&signal, 1, 0) == 0);

  second.wake();
  first.wake();
  second.wake();
  CHECK(poll(&signal, 1, 0) == 1);
  CHECK(drained(queue) == std::vector<void*>{&second, &first});
  CHECK(drained(queue).empty());
}

TEST_CASE("a Waker waits on one list at a time, and for one event", "[waker]") {
  WakeQueue queue;
  std::array<WaitList, 2> lists;
  Waker waker(queue);
  waker.wait_on(lists[0]);
  waker.wait_on(lists[1]);
  lists[0].wake_all();
  CHECK(drained(queue).empty());
  lists[1].wake_all();
  CHECK(drained(queue).size() == 1);
  lists[1].wake_all();
  CHECK(drained(queue).empty());
}

TEST_CASE("no wake-up reaches a connection that has closed, whenever another thread sends it", "[waker][concurrent]") {
  WakeQueue queue;
  WaitList list;
  const std::jthread source([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) list.wake_all();
  });
  std::size_t late = 0;
  for (int round = 0; round < 2000; ++round) {
    std::optional<Waker> waker(std::in_place, queue);
    waker->wait_on(list);
    if (round % 2 == 0) waker->wake();
    waker.reset();
    late += drained(queue).size();
  }
  CHECK(late == 0);
}

}  // namespace
}  // namespace skerry::server
