#include "server/net/slow_client_reaper.hpp"

#include <fmt/format.h>
#include <sys/socket.h>

#include <list>

#include "base/file.hpp"
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

// Connections over real socket pairs, served by hand at instants that the test chooses.
class Watch {
 public:
  static constexpr std::size_t value_size = 900 * 1024;

  struct Peer {
    Peer(Watch& watch, std::array<int, 2> ends)
        : near(ends[0]),
          far(ends[1]),
          connection(std::make_unique<Transport>(near.get()), watch.rig.context),
          entry(watch.reaper, connection, near.get()) {}

    [[nodiscard]] bool dropped() const {
      char byte = 0;
      return recv(near.get(), &byte, 1, MSG_PEEK) == 0;
    }

    File near;
    File far;
    Connection connection;
    SlowClientReaper::Entry entry;
  };

  // A new client that sends these bytes, and then neither sends nor reads.
  Peer& stall_after(std::string_view bytes) {
    std::array<int, 2> ends{};
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    Peer& peer = peers_.emplace_back(*this, ends);
    now += std::chrono::milliseconds(1);
    for (Wait wait = Wait::yield; !bytes.empty() || wait == Wait::yield;) {
      const ssize_t sent = send(peer.far.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
      bytes.remove_prefix(sent > 0 ? static_cast<std::size_t>(sent) : 0);
      peer.connection.receive(room_, false);
      wait = peer.connection.respond(output_);
      REQUIRE(wait != Wait::closed);
      reaper.note_turn(peer.entry, now);
    }
    return peer;
  }
  static std::string set(std::string_view key) {
    return fmt::format("set {} 0 0 {}\r\n{}\r\n", key, value_size, std::string(value_size, 'b'));
  }
  Peer& stall_in_upload(std::string_view key = "half", std::size_t sent = value_size / 2) {
    return stall_after(set(key).substr(0, sent));
  }
  void store_big(std::string_view key = "big") { REQUIRE(test::Client(rig).say(set(key)) == "STORED\r\n"); }
  // Sends a store until it has to wait, and returns the rest of it.
  static std::string store_until_waiting(test::Client& client, std::string_view key) {
    using Next = Session::Next;
    std::string rest = set(key);
    Next next = Next::read;
    for (int turns = 0; turns < 100; ++turns, next = client.take_turn()) {
      if (next != Next::read) continue;
      client.offer(rest.substr(0, Connection::read_size));
      rest.erase(0, Connection::read_size);
    }
    REQUIRE(next == Next::wait);
    return rest;
  }
  void review_after_patience() { reaper.review(now += SlowClientReaper::patience); }
  [[nodiscard]] std::size_t drops() { return rig.server.statistics().traffic_totals()[Traffic::stalled_drop]; }

  test::Rig rig{storage::Options{.namespaces = {{.name = "q", .quota = 2 * storage::mebibyte}}}};
  ConnectionBudget& budget = rig.server.connection_budget();
  SlowClientReaper reaper{rig.context};
  SlowClientReaper::Instant now = SlowClientReaper::Instant() + std::chrono::hours(1);

 private:
  std::vector<char> room_ = std::vector<char>(Connection::room_needed);
  Output output_;
  std::list<Peer> peers_;
};

TEST_CASE("a stalled client is left alone while the budget has room", "[warden]") {
  Watch watch;
  const Watch::Peer& peer = watch.stall_in_upload();
  watch.review_after_patience();
  CHECK(watch.budget.held() >= Watch::value_size / 2);
  CHECK_FALSE(peer.dropped());
}

TEST_CASE("over budget, those that have stalled longest go, and only until it fits", "[warden]") {
  Watch watch;
  const Watch::Peer& oldest = watch.stall_in_upload();
  while (watch.budget.held() <= watch.budget.limit()) watch.stall_in_upload();
  watch.reaper.review(watch.now);
  CHECK(watch.drops() == 0);

  watch.now += SlowClientReaper::patience;
  const Watch::Peer& moving = watch.stall_in_upload();
  watch.reaper.review(watch.now);
  CHECK(oldest.dropped());
  CHECK_FALSE(moving.dropped());
  CHECK(watch.drops() == 2);
  CHECK(watch.budget.held() <= watch.budget.limit());
}

TEST_CASE("a rush of half-sent values cannot take much over half of the memory", "[warden]") {
  Watch watch;
  for (int count = 0; count < 200; ++count) watch.stall_in_upload();
  CHECK(watch.rig.server.store().memory_in_use() <= 33 * storage::mebibyte);
  CHECK(watch.drops() > 100);
}

TEST_CASE("stalled uploads may keep half of a quota, and no more", "[warden]") {
  Watch watch;
  const Watch::Peer& elsewhere = watch.stall_in_upload();
  const Watch::Peer& oldest = watch.stall_in_upload("q:half");
  watch.stall_in_upload("q:half");
  watch.review_after_patience();
  CHECK(watch.drops() == 0);

  watch.stall_in_upload("q:half");
  watch.reaper.review(watch.now);
  CHECK(oldest.dropped());
  CHECK_FALSE(elsewhere.dropped());
  CHECK(watch.drops() == 1);
}

TEST_CASE("a store outwaits the stalled clients that hold its quota", "[warden]") {
  Watch watch;
  if (GENERATE(true, false)) {
    watch.stall_in_upload("q:half");
    watch.stall_in_upload("q:half");
  } else {
    watch.store_big("q:read");
    watch.stall_after("get q:read\r\n");
    watch.stall_in_upload("q:half", 100'000);
  }
  test::Client writer(watch.rig);
  const std::string rest = Watch::store_until_waiting(writer, "q:new");
  watch.reaper.review(watch.now);
  CHECK(watch.drops() == 0);
  watch.review_after_patience();
  CHECK(writer.say(rest) == "STORED\r\n");
}

TEST_CASE("a store does not wait for ever for clients that are not dropped", "[warden]") {
  Watch watch;
  for (int count = 0; count < 3; ++count) watch.stall_in_upload("q:half");
  test::Client writer(watch.rig);
  const std::string rest = Watch::store_until_waiting(writer, "q:new");
  for (storage::Time second = 0; second < HeldPages::longest_wait; ++second) {
    for (int turns = 0; turns < 10; ++turns) CHECK(writer.take_turn() == Session::Next::wait);
    watch.rig.clock.tick();
  }
  CHECK(writer.say(rest) == "SERVER_ERROR out of memory storing object\r\n");
}

TEST_CASE("slow readers pay for a value only once it has left the cache, and share the cost", "[warden]") {
  Watch watch;
  watch.store_big();
  for (int count = 0; count < 20; ++count) watch.stall_after("get big\r\n");
  watch.review_after_patience();
  const std::size_t while_cached = watch.budget.held();
  CHECK(while_cached < 2 * Watch::value_size);

  watch.store_big();
  watch.rig.server.store().accessor(0).keep_house();
  watch.review_after_patience();
  CHECK(watch.budget.held() - while_cached > Watch::value_size - storage::page_size);
  CHECK(watch.budget.held() - while_cached <= Watch::value_size);
  CHECK(watch.drops() == 0);
}

}  // namespace
}  // namespace skerry::server
