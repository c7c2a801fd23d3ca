#include "server/warden.hpp"

#include <fmt/format.h>
#include <sys/socket.h>

#include <list>

#include "server/file.hpp"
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
          connection(std::make_unique<Transport>(near.get()), watch.rig.workspace),
          ward(watch.warden, connection, near.get()) {}

    [[nodiscard]] bool dropped() const {
      char byte = 0;
      return recv(near.get(), &byte, 1, MSG_PEEK) == 0;
    }

    File near;
    File far;
    Connection connection;
    Warden::Ward ward;
  };

  // A new client that sends these bytes, and then neither sends nor reads.
  Peer& stall_after(std::string_view bytes) {
    std::array<int, 2> ends{};
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    Peer& peer = peers_.emplace_back(*this, ends);
    now += std::chrono::milliseconds(1);
    for (Wait wait = Wait::others; !bytes.empty() || wait == Wait::others;) {
      const ssize_t sent = send(peer.far.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
      bytes.remove_prefix(sent > 0 ? static_cast<std::size_t>(sent) : 0);
      peer.connection.receive(room_, false);
      wait = peer.connection.respond(output_);
      REQUIRE(wait != Wait::ever);
      warden.note_turn(peer.ward, now);
    }
    return peer;
  }
  Peer& stall_in_upload() {
    return stall_after(fmt::format("set half 0 0 {}\r\n{}", value_size, std::string(value_size / 2, 'h')));
  }
  void store_big() {
    const std::string request = fmt::format("set big 0 0 {}\r\n{}\r\n", value_size, std::string(value_size, 'b'));
    REQUIRE(test::Client(rig).say(request) == "STORED\r\n");
  }
  void review_after_patience() { warden.review(now += Warden::patience); }
  [[nodiscard]] std::size_t drops() { return rig.service.traffic_totals()[Traffic::stalled_drop]; }

  test::Rig rig;
  ConnectionBudget& budget = rig.service.connection_budget;
  Warden warden{rig.service, 0};
  Warden::Instant now = Warden::Instant() + std::chrono::hours(1);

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
  watch.warden.review(watch.now);
  CHECK(watch.drops() == 0);

  watch.now += Warden::patience;
  const Watch::Peer& moving = watch.stall_in_upload();
  watch.warden.review(watch.now);
  CHECK(oldest.dropped());
  CHECK_FALSE(moving.dropped());
  CHECK(watch.drops() == 2);
  CHECK(watch.budget.held() <= watch.budget.limit());
}

TEST_CASE("a rush of half-sent values cannot take much over half of the memory", "[warden]") {
  Watch watch;
  for (int count = 0; count < 200; ++count) watch.stall_in_upload();
  CHECK(watch.rig.service.store().memory_in_use() <= 33 * storage::mebibyte);
  CHECK(watch.drops() > 100);
}

TEST_CASE("slow readers pay for a value only once it has left the cache, and share the cost", "[warden]") {
  Watch watch;
  watch.store_big();
  for (int count = 0; count < 20; ++count) watch.stall_after("get big\r\n");
  watch.review_after_patience();
  const std::size_t while_cached = watch.budget.held();
  CHECK(while_cached < 2 * Watch::value_size);

  watch.store_big();
  watch.rig.service.store().accessor(0).keep_house();
  watch.review_after_patience();
  CHECK(watch.budget.held() - while_cached > Watch::value_size - storage::page_size);
  CHECK(watch.budget.held() - while_cached <= Watch::value_size);
  CHECK(watch.drops() == 0);
}

}  // namespace
}  // namespace skerry::server
