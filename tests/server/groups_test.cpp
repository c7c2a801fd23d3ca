// Connections that are served as a group, and share their system calls. Each test runs with and without io_uring.

#include <fmt/format.h>
#include <sys/socket.h>

#include <list>

#include "server/net/connection_scheduler.hpp"
#include "tests/server/conversation.hpp"
#include "tests/server/queue_settings.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::server {
namespace {

// Null if this machine forbids it. The black-box tests show which that is.
std::unique_ptr<Ring> ring_if_allowed() try { return std::make_unique<Ring>(); } catch (const std::system_error&) {
  return nullptr;
}

struct Group {
  struct Peer {
    // Each moves up to so many bytes.
    void send_some(std::size_t most) {
      const ssize_t sent = send(socket.get(), unsent.data(), std::min(most, unsent.size()), MSG_NOSIGNAL);
      if (sent > 0) unsent.erase(0, static_cast<std::size_t>(sent));
    }
    void take_some(std::size_t most) {
      std::string bytes(most, '\0');
      taken.append(bytes, 0, static_cast<std::size_t>(std::max<ssize_t>(recv(socket.get(), bytes.data(), most, 0), 0)));
    }

    File socket;
    std::string unsent = {};
    std::string expected = {};
    std::string taken = {};
  };

  // The server's end takes few bytes at a time, so that many writes fall short.
  Peer& connect() {
    std::array<int, 2> ends{};
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    const int least_buffer = 1;
    REQUIRE(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &least_buffer, sizeof least_buffer) == 0);
    clients.expect();
    clients.add(File(ends[0]), config::Security::plain);
    return peers.emplace_back(Peer{.socket = File(ends[1])});
  }

  test::Rig rig;
  Poller poller;
  ConnectionScheduler clients{rig.context, poller, GENERATE(true, false) ? ring_if_allowed() : nullptr};
  std::list<Peer> peers;
};

TEST_CASE_METHOD(Group, "each gets its own replies, however its requests and replies are cut", "[group]") {
  constexpr std::size_t slot = sizeof(Connection::Slot::bytes);
  constexpr std::array<std::size_t, 8> sizes{1, 100, 3000, 7000, slot - 30, slot, 20'000, 150'000};
  test::Random random(GENERATE(1U, 2U, 3U));
  for (std::size_t number = 0; number < 2 * SocketBatch::capacity + 1; ++number) {
    Peer& peer = connect();
    for (std::size_t step = 0; step < 8; ++step) {
      const std::string key = fmt::format("key:{}", number);
      const std::string value = test::patterned(sizes.at(random.below(sizes.size())) + random.below(30U), number);
      peer.unsent += test::set_request(key, value) + "get " + key + "\r\n";
      peer.expected += "STORED\r\n" + test::hit(key, value);
    }
  }
  const auto is_done = [](const Peer& peer) { return peer.taken.size() >= peer.expected.size(); };
  for (int round = 0; round < 5000 && !std::ranges::all_of(peers, is_done); ++round) {
    for (Peer& peer : peers) {
      if (random.one_in(3)) peer.send_some(sizes.at(random.below(sizes.size())));
      if (random.one_in(2)) peer.take_some(slot);
    }
    clients.serve();
  }
  for (const Peer& peer : peers) REQUIRE(test::difference(peer.taken, peer.expected) == "");
  CHECK(rig.server.connection_budget().held() == 0);
}

TEST_CASE_METHOD(Group, "short replies that the socket will not take are sent later, in order", "[group]") {
  const std::string value = test::patterned(7000);
  test::Client(rig).say(test::set_request("k", value));
  for (int count = 0; count < 3; ++count) connect();
  for (int round = 0; round < 100; ++round) {
    for (Peer& peer : peers) {
      if (round < 5) {
        peer.unsent += "get k\r\n";
        peer.expected += test::hit("k", value);
      } else {
        peer.take_some(value.size());
      }
      peer.send_some(SIZE_MAX);
    }
    clients.serve();
  }
  for (const Peer& peer : peers) CHECK(test::difference(peer.taken, peer.expected) == "");
}

TEST_CASE_METHOD(Group, "one that hangs up takes none of the others with it", "[group]") {
  for (int count = 0; count < 5; ++count) connect().unsent = "mn\r\n";
  for (Peer& peer : peers) peer.send_some(SIZE_MAX);
  peers.pop_front();  // Before it has read its reply.
  connect();
  peers.pop_back();  // Before it has sent anything.
  for (int round = 0; round < 3; ++round) clients.serve();

  CHECK(clients.size() == peers.size());
  for (Peer& peer : peers) {
    peer.take_some(100);
    CHECK(peer.taken == "MN\r\n");
  }
}

TEST_CASE("an alarm rings once, at the earliest time that it was given", "[poller]") {
  Poller poller;
  const Poller::Instant soon = Poller::Instant::clock::now() + std::chrono::milliseconds(2);
  for (const Poller::Instant time : {soon + std::chrono::hours(1), soon, soon + std::chrono::hours(2)})
    poller.ring_by(time);
  poller.collect(true, [](const Poller::Event& /*event*/) { FAIL("there is no socket"); });
  CHECK(Poller::Instant::clock::now() >= soon);
  CHECK(poller.has_rung());
  poller.collect(false, [](const Poller::Event& /*event*/) {});
  CHECK_FALSE(poller.has_rung());
}

}  // namespace
}  // namespace skerry::server
