// Requests that cost far more than most leave room for other clients.
#include <fmt/format.h>

#include <string>

#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

struct LargeValue {
  static constexpr std::size_t size = 6 * storage::mebibyte + 1000;

  LargeValue() { REQUIRE(other.say(request("set", "k", value)) == "STORED\r\n"); }

  static std::string request(std::string_view verb, std::string_view key, std::string_view bytes) {
    return fmt::format("{} {} 0 0 {}\r\n{}\r\n", verb, key, bytes.size(), bytes);
  }
  void begin(std::string_view input) {
    client.offer(input);
    REQUIRE(client.take_turn() == Wait::For::turn);
    REQUIRE(client.take_replies().empty());
  }
  void check(std::string_view key, std::string_view expected) {
    const std::string hit = fmt::format("VA {}\r\n{}\r\n", expected.size(), expected);
    CHECK(test::difference(other.say(fmt::format("mg {} v\r\n", key)), hit) == "");
  }

  test::Rig rig{storage::Options{.max_item_size = 8 * storage::mebibyte,
                                 .namespaces = {{.name = "q", .quota = 16 * storage::mebibyte},
                                                {.name = "small", .quota = 4 * storage::mebibyte}}}};
  test::Client client{rig};
  test::Client other{rig};
  std::string value = test::patterned(size);
};

TEST_CASE_METHOD(LargeValue, "a prepend to a large value takes several turns, and effect in the last", "[turns]") {
  begin(request("prepend", "k", "<"));
  check("k", value);
  CHECK(client.say("") == "STORED\r\n");
  check("k", "<" + value);
  CHECK(rig.server.store().totals()[Event::store_request] == 2);
}

TEST_CASE_METHOD(LargeValue, "a long append takes several turns once it has arrived", "[turns]") {
  const std::string start = test::patterned(GENERATE(std::size_t{1}, storage::page_size + 1), 1);
  other.say(request("set", "log", start));
  const std::string input = request("append", "log", value);
  client.say(input.substr(0, input.size() - 2));
  begin("\r\n");
  CHECK(client.say("") == "STORED\r\n");
  check("log", start + value);
}

TEST_CASE_METHOD(LargeValue, "a copy is not used if the value has changed meanwhile", "[turns]") {
  const bool moves = GENERATE(true, false);
  begin(moves ? "move k q:k\r\n" : request("prepend", "k", "<"));
  if (GENERATE(true, false)) {
    other.say(request("append", "k", ">"));
    value += '>';
  } else {
    value.front() = '!';
    other.say(request("set", "k", value));
  }
  CHECK(client.say("") == (moves ? "MOVED\r\n" : "STORED\r\n"));
  check(moves ? "q:k" : "k", moves ? value : "<" + value);
}

TEST_CASE_METHOD(LargeValue, "a copy of a value that keeps changing ends all the same", "[turns]") {
  begin("move k q:k\r\n");
  for (int turns = 0; turns < 10 && other.say(request("append", "k", ">")) == "STORED\r\n"; ++turns) {
    value += '>';
    client.take_turn();
  }
  CHECK(client.take_replies() == "MOVED\r\n");
  check("q:k", value);
}

TEST_CASE_METHOD(LargeValue, "a worker makes one copy at a time, and none for a client that may stall", "[turns]") {
  begin(request("prepend", "k", "1"));
  const std::size_t with_one = rig.server.store().memory_in_use();
  other.offer(request("prepend", "k", "2"));
  CHECK(other.take_turn() == Wait::For::turn);
  CHECK(rig.server.store().memory_in_use() == with_one);
  CHECK(client.say("") == "STORED\r\n");

  client.offer("mn\r\n" + request("prepend", "k", "3"));
  CHECK(client.take_turn() == Wait::For::turn);
  CHECK(other.say("") == "STORED\r\n");
  CHECK(client.say("") == "MN\r\nSTORED\r\n");
  check("k", "321" + value);
}

TEST_CASE_METHOD(LargeValue, "a copy evicts for its room, and is refused if there can be none", "[turns]") {
  for (int count = 0; count < 20; ++count) {
    other.say(request("set", fmt::format("q:{}", count), std::string(storage::mebibyte, 'q')));
  }
  CHECK(client.say("move k small:k\r\nmove k q:k\r\n") == "SERVER_ERROR out of memory storing object\r\nMOVED\r\n");
  check("q:k", value);
}

TEST_CASE("flushes cannot outrun the freeing of the indexes that they replace", "[turns]") {
  const std::string_view flush = GENERATE("flush_all\r\n", "flush_namespace default\r\n");
  test::Rig rig;
  test::Client client(rig);
  std::string replies;
  {
    const auto stall = rig.stall_another_worker();
    for (int count = 0; count < 200; ++count) client.offer(flush);
    for (int turns = 0; turns < 100; ++turns) client.take_turn();
    replies = client.take_replies();
    CHECK(std::ranges::count(replies, '\n') < 100);
  }
  CHECK(std::ranges::count(replies + client.say(""), '\n') == 200);
}

TEST_CASE("a turn ends when its time is up", "[turns]") {
  test::Rig rig;
  rig.context.longest_turn = std::chrono::seconds(0);
  test::Client client(rig);
  for (std::size_t count = 0; count < 2 * WorkerContext::batch_size; ++count) client.offer("mn\r\n");
  CHECK(client.take_turn() == Wait::For::turn);
  CHECK(client.take_replies().size() == 4 * WorkerContext::batch_size);
}

}  // namespace
}  // namespace skerry::server
