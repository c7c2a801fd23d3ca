// Who waits for memory, and who is dropped.
#include "server/net/slow_client_reaper.hpp"

#include <fmt/format.h>
#include <sys/socket.h>

#include <list>

#include "base/file.hpp"
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

// Connections over real socket pairs, served by hand, under a clock that the test moves.
class Crowd {
 public:
  static constexpr std::size_t value_size = 900 * 1024;

  struct Peer {
    Peer(Crowd& crowd, std::array<int, 2> ends)
        : near(ends[0]), far(ends[1]), connection(near.get(), crowd.rig.context) {
      connection.waker().owner = this;
    }

    [[nodiscard]] bool dropped() const {
      char byte = 0;
      return recv(near.get(), &byte, 1, MSG_PEEK) == 0;
    }
    void send_some(std::size_t most = SIZE_MAX) {
      const ssize_t sent = send(far.get(), unsent.data(), std::min(most, unsent.size()), MSG_NOSIGNAL);
      if (sent <= 0) return;
      unsent.erase(0, static_cast<std::size_t>(sent));
      connection.note_input(false);
    }
    std::string take(std::size_t most = 64 * 1024) const {  // NOLINT(modernize-use-nodiscard): it may only drain
      std::string bytes(most, '\0');
      bytes.resize(static_cast<std::size_t>(std::max<ssize_t>(recv(far.get(), bytes.data(), most, 0), 0)));
      return bytes;
    }

    File near;
    File far;
    Connection connection;
    SlowClientReaper::Entry entry{connection};
    std::string unsent;
    Wait wait;
  };

  // A new client that sends these bytes as far as the server takes them, and reads nothing.
  Peer& after_sending(std::string bytes) {
    std::array<int, 2> ends{};
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    const int buffer_size = 100'000;  // Whatever the system's default is.
    REQUIRE(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &buffer_size, sizeof buffer_size) == 0);
    Peer& peer = peers.emplace_back(*this, ends);
    peer.unsent = std::move(bytes);
    serve(peer);
    return peer;
  }
  void serve(Peer& peer) {
    for (bool more = true; more;) {
      peer.send_some();
      peer.wait = peer.connection.take_turn(buffers_);
      reaper.note_turn(peer.entry, peer.wait);
      more = peer.wait.what == Wait::For::turn || (peer.wait.what == Wait::For::input && !peer.unsent.empty());
    }
  }
  void serve_woken() {
    std::vector<Peer*> woken;
    rig.context.wake_queue.drain([&](void* peer) { woken.push_back(static_cast<Peer*>(peer)); });
    for (Peer* peer : woken) {
      if (peer != nullptr) serve(*peer);
    }
  }
  // Reviews ten times in each second, and does `meanwhile` before each review.
  template <class Action>
  void pass(std::chrono::milliseconds time, Action meanwhile) {
    reaper.review(now);
    for (const auto end = now + time; now < end; reaper.review(now += std::chrono::milliseconds(100))) meanwhile();
  }
  void pass(std::chrono::milliseconds time) {
    pass(time, [] {});
  }

  static std::string set(std::string_view key, std::size_t size = value_size) {
    return fmt::format("set {} 0 0 {}\r\n{}\r\n", key, size, std::string(size, 'b'));
  }
  Peer& stalled_in_upload(std::string_view key = "half", std::size_t sent = value_size / 2) {
    return after_sending(set(key).substr(0, sent));
  }
  // Adds clients until one has to wait for memory, and returns that one.
  template <class Add>
  Peer& first_to_wait(Add add) {
    for (int count = 0; count < 400; ++count) {
      if (Peer& peer = add(); peer.wait.what == Wait::For::connection_memory) return peer;
    }
    throw std::logic_error("nobody had to wait");
  }
  void store(std::string_view key, std::size_t size = value_size) {
    REQUIRE(test::Client(rig).say(set(key, size)) == "STORED\r\n");
  }
  [[nodiscard]] std::size_t drops() { return rig.server.statistics().traffic_totals()[Traffic::stalled_drop]; }

  test::Rig rig{storage::Options{.namespaces = {{.name = "q", .quota = 2 * storage::mebibyte}}}};
  ConnectionBudget& budget = rig.server.connection_budget();
  SlowClientReaper reaper{rig.context};
  SlowClientReaper::Instant now = SlowClientReaper::Instant() + std::chrono::hours(1);
  std::list<Peer> peers;

 private:
  Connection::Buffers buffers_{.output = Output(), .batch = SocketBatch()};
};

constexpr auto patience = SlowClientReaper::patience;
constexpr auto patience_for_reader = patience * SlowClientReaper::times_for_reader;
constexpr auto ages = 2 * patience_for_reader * SlowClientReaper::times_if_unwanted;

TEST_CASE_METHOD(Crowd, "a stalled client is left alone while there is plenty of memory", "[reaper]") {
  const Peer& peer = stalled_in_upload();
  pass(ages);
  CHECK(budget.held() >= value_size / 2);
  CHECK_FALSE(peer.dropped());
}

TEST_CASE_METHOD(Crowd, "over budget, those that have stalled longest go, and only until it fits", "[reaper]") {
  while (budget.held() <= budget.limit()) stalled_in_upload();
  pass(patience);
  CHECK(drops() == 0);
  pass(ages);
  CHECK(peers.front().dropped());
  CHECK(drops() == 1);
}

TEST_CASE_METHOD(Crowd, "uploads past half of a budget wait, and take the place of one that has stalled", "[reaper]") {
  const std::string_view key = GENERATE("half", "q:half");
  const Peer& elsewhere = stalled_in_upload(key == "half" ? "q:half" : "half");
  const Peer& oldest = stalled_in_upload(key, value_size - 1);
  Peer& waiter = first_to_wait([&]() -> Peer& { return stalled_in_upload(key, value_size - 1); });
  CHECK(rig.server.store().memory_in_use() <= 32 * storage::mebibyte);

  pass(patience);
  CHECK((oldest.dropped() && !elsewhere.dropped() && drops() == 1));
  waiter.unsent += set(key).substr(value_size - 1);
  serve_woken();
  CHECK(waiter.take() == "STORED\r\n");
}

TEST_CASE_METHOD(Crowd, "neither a slow sender nor those who wait for it are dropped", "[reaper]") {
  Peer& slow = stalled_in_upload("q:slow");
  const Peer& waiter = stalled_in_upload("q:waiter");
  REQUIRE(waiter.wait.what == Wait::For::connection_memory);
  const bool server_reads = GENERATE(true, false);  // If not, it is the server that is busy.
  pass(ages, [&] {
    slow.unsent = "b";
    server_reads ? serve(slow) : slow.send_some();
  });
  CHECK(drops() == 0);
}

TEST_CASE_METHOD(Crowd, "time for which the server was stopped is no client's stall", "[reaper]") {
  stalled_in_upload("q:first");
  stalled_in_upload("q:waiter");
  reaper.review(now);
  reaper.review(now += ages);
  CHECK(drops() == 0);
  pass(patience);
  CHECK(drops() == 1);
}

TEST_CASE_METHOD(Crowd, "requests that have partly arrived stay within their limit, and can be finished", "[reaper]") {
  const std::string request = set("k", 40'000);
  first_to_wait([&]() -> Peer& { return after_sending(request.substr(0, 39'000)); });
  CHECK(budget.held() <= 8 * storage::mebibyte);
  CHECK(after_sending(set("small", 100)).take() == "STORED\r\n");

  peers.pop_back();
  for (Peer& peer : peers) {
    peer.unsent += request.substr(39'000);
    serve(peer);
  }
  for (std::size_t round = 0; round < peers.size(); ++round) serve_woken();
  for (const Peer& peer : peers) REQUIRE(peer.take() == "STORED\r\n");
  CHECK(budget.held() == 0);
}

TEST_CASE_METHOD(Crowd, "nobody is dropped for a client that has yet to send its request", "[reaper]") {
  const std::string request = set("k", 40'000);
  first_to_wait([&]() -> Peer& { return after_sending(request.substr(0, 20'000)); });
  pass(3 * patience);
  CHECK(drops() == 0);
  CHECK(after_sending(request).take() == "STORED\r\n");
}

TEST_CASE_METHOD(Crowd, "a new client that sends its value at once does not wait behind slow uploads", "[reaper]") {
  first_to_wait([&]() -> Peer& { return stalled_in_upload("slow", 10'000); });
  const std::size_t size = GENERATE(100'000U, 900'000U);
  CHECK(after_sending(set("quick", size)).take() == "STORED\r\n");
  CHECK(drops() == 0);
}

TEST_CASE_METHOD(Crowd, "once memory is short, readers of small values hold none, and get every reply", "[reaper]") {
  store("k", 20'000);
  std::string request = "get";
  for (int count = 0; count < 30; ++count) request += " k";
  request += "\r\n";
  while (!budget.replies.is_short()) after_sending(request);
  const std::size_t held = budget.held();

  Peer& late = after_sending(request);
  std::string replies;
  while (!replies.ends_with("END\r\n")) {
    REQUIRE(budget.held() == held);
    replies += late.take();
    serve(late);
  }
  CHECK(test::difference(replies, test::Client(rig).say(request)) == "");
}

TEST_CASE_METHOD(Crowd, "a reader keeps memory that is wanted for as long as it reads", "[reaper]") {
  Peer& waiter = first_to_wait([&]() -> Peer& {
    store("big");
    rig.server.store().accessor(0).keep_house();
    reaper.review(now);
    return after_sending("get big\r\n");
  });
  CHECK(budget.held() <= 9 * storage::mebibyte);
  const Peer& steady = peers.front();
  pass(patience_for_reader - patience);
  CHECK(drops() == 0);

  steady.take(100'000);  // The server has no turn for it, as when the socket is still too full.
  pass(patience);
  CHECK((drops() > 0 && !steady.dropped()));
  serve_woken();
  CHECK(waiter.take().starts_with("VALUE big"));
}

TEST_CASE_METHOD(Crowd, "slow readers pay for a value only once it has left the cache, and share the cost",
                 "[reaper]") {
  store("big");
  for (int count = 0; count < 20; ++count) after_sending("get big\r\n");
  pass(patience);
  const std::size_t while_cached = budget.held();
  CHECK(while_cached < 2 * value_size);

  store("big");
  rig.server.store().accessor(0).keep_house();
  pass(ages);
  CHECK(budget.held() - while_cached > value_size - storage::page_size);
  CHECK(budget.held() - while_cached <= value_size);
  CHECK(drops() == 0);
}

struct HeldQuota : Crowd {
  HeldQuota() {
    store("q:read");
    after_sending("get q:read\r\n");
    writer = &after_sending(set("q:new"));
    for (int turns = 0; turns < 100; ++turns) serve(*writer);
    REQUIRE(writer->wait.what == Wait::For::store_memory);
  }

  Peer* writer = nullptr;
};

TEST_CASE_METHOD(HeldQuota, "a store outwaits a stalled reader that holds its quota, and is woken", "[reaper]") {
  pass(patience_for_reader);
  CHECK(drops() == 1);
  serve_woken();
  CHECK(writer->take() == "STORED\r\n");
}

TEST_CASE_METHOD(HeldQuota, "a store does not wait for ever for clients that are not dropped", "[reaper]") {
  for (storage::Time second = 0; second < HeldPages::longest_wait; ++second) {
    CHECK(writer->take().empty());
    rig.clock.tick();
    serve(*writer);
  }
  CHECK(writer->take() == "SERVER_ERROR out of memory storing object\r\n");
}

TEST_CASE("a watcher that has stopped reading is dropped only once memory for replies is scarce", "[limits][watch]") {
  Crowd crowd;
  Crowd::Peer& watcher = crowd.after_sending("watch\r\n");
  while (watcher.wait.what != Wait::For::output) {
    for (int count = 0; count < 400; ++count) test::Client(crowd.rig).say("get " + std::string(200, 'k') + "\r\n");
    crowd.serve(watcher);
  }
  crowd.pass(std::chrono::minutes(5));
  CHECK_FALSE(watcher.dropped());

  crowd.store("k", 30'000);
  for (int count = 0; count < 400 && !crowd.budget.replies.is_short(); ++count)
    crowd.after_sending("get k k k k k k k k k k k k\r\n");
  crowd.pass(std::chrono::seconds(1));
  CHECK((watcher.dropped() && crowd.rig.server.statistics().watchers == 0));
}

}  // namespace
}  // namespace skerry::server
