// Takes and claims that wait, a turn at a time. No wait here runs out: the black-box tests have those.

#include <chrono>
#include <string>
#include <vector>

#include "tests/server/exchanges.hpp"
#include "tests/server/queue_settings.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

constexpr storage::QueueOptions patient{.wait = std::chrono::hours(1)};

using Clients = std::vector<const Client*>;

struct Waiting : Client {
  Waiting(Rig& rig, const std::string& bytes) : Client(rig) {
    REQUIRE(say(bytes).empty());
    REQUIRE(waits_for_item());
  }
};

TEST_CASE("a lone take waits however it is cut, and the requests behind it wait too", "[queue]") {
  const std::string value = "VALUE j:q:take:x 0 1\r\na\r\nEND\r\nMN\r\n";
  const auto [take, reply] = GENERATE_COPY(table<std::string, std::string>(
      {{"get j:q:take:x\r\nmn\r\n", value},
       {"get j:q:take:x \r\nmn\r\n", value},
       {"gat 5 j:q:take:x\r\nmn\r\n", value},
       {"mg ajpxOnRha2U6eA== b k v T5 t\r\nmn\r\n", "VA 1 kajpxOnRha2U6eA== b t5\r\na\r\nMN\r\n"},
       {"claim j:q:todo: j:q:take: 5 wait=60\r\nmn\r\n", "VALUE j:q:take:1 0 1 2\r\na\r\nEND\r\nMN\r\n"},
       exchange(Opcode::get, {.key = "j:q:take:x"}, {.cas = 2, .extras = big_endian<4>(0), .value = "a"})}));
  const std::size_t piece_size = GENERATE(1U, 7U, 1000U);
  CAPTURE(take, piece_size);
  Rig rig(with_queues(patient));
  Client worker(rig);
  CHECK(worker.say(take, piece_size).empty());
  CHECK(worker.waits_for_item());
  Client(rig).say(set_request("j:q:todo:1", "a"));
  CHECK(woken_in(rig) == Clients{&worker});
  CHECK(worker.resume() == reply);
}

TEST_CASE("a quiet take, a key list and a read that takes nothing never wait", "[queue]") {
  const auto [read, reply] = GENERATE(table<std::string, std::string>(
      {{"get j:q:take:x j:q:take:y\r\n", "END\r\n"},
       {"gat 5 none j:q:take:x\r\n", "END\r\n"},
       {"mg j:q:take:x v q\r\nmn\r\n", "MN\r\n"},
       {"mg j:q:take:x s\r\n", "EN\r\n"},
       {"touch j:q:take:x 5\r\n", "NOT_FOUND\r\n"},
       {"get j:q:about:x\r\nget j:q:todo:1\r\n", "END\r\nEND\r\n"},
       {"claim j:q:todo: j:q:take:\r\nclaim tree:a tree:b wait=0\r\n", "END\r\nEND\r\n"},
       {request(quiet(Opcode::get), {.key = "j:q:take:x"}), ""}}));
  CAPTURE(read);
  Rig rig(with_queues(patient));
  Client client(rig);
  CHECK(client.say(read, GENERATE(1U, 1000U)) == reply);
  CHECK_FALSE(client.waits_for_item());
}

TEST_CASE("a claim refuses a wait that is no number of seconds up to an hour", "[queue]") {
  Rig rig(with_queues());
  const std::string wait = GENERATE("", "-1", "soon", "3600.5", "99999999999999999999");
  CHECK(Client(rig).say("claim tree:a tree:b wait=" + wait + "\r\n") ==
        "CLIENT_ERROR wait must be 0 to 3600 seconds\r\n");
}

TEST_CASE("each new job wakes the one who has waited longest for its queue", "[queue]") {
  Rig rig(with_queues(patient));
  Client producer(rig);
  const Waiting elsewhere(rig, "get j:other:take:x\r\n");
  Waiting first(rig, "get j:q:take:a\r\n");
  Waiting second(rig, "get j:q:take:b\r\n");
  Waiting third(rig, "get j:q:take:c\r\n");

  producer.say(set_request("j:q:later:1", "1", 5));
  CHECK(woken_in(rig).empty());
  rig.pass(6);
  CHECK(woken_in(rig) == Clients{&first});
  CHECK(first.resume() == hit("j:q:take:a", "1"));
  CHECK(woken_in(rig).empty());
  first.say("touch j:q:take:a -1\r\n");
  CHECK(woken_in(rig) == Clients{&second});
  CHECK(second.resume() == hit("j:q:take:b", "1"));
  rig.pass(31);
  CHECK(woken_in(rig) == Clients{&third});
  CHECK(third.resume() == hit("j:q:take:c", "1"));
}

TEST_CASE("a claim waits in a plain ordered namespace, through a flush", "[queue]") {
  Rig rig(with_queues());
  Client producer(rig);
  Waiting worker(rig, "claim tree:in: out: wait=600.5\r\n");
  producer.say(set_request("tree:other", "a") + "flush_all\r\n" + set_request("draft", "b"));
  CHECK(woken_in(rig).empty());
  producer.say("move draft tree:in:1\r\n");
  CHECK(woken_in(rig) == Clients{&worker});
  CHECK(worker.resume().starts_with("VALUE out:1 0 1 "));
}

TEST_CASE("a waiter whose job another has taken keeps its place", "[queue]") {
  Rig rig(with_queues(patient));
  Client other(rig);
  Waiting first(rig, "get j:q:take:a\r\n");
  const Waiting second(rig, "get j:q:take:b\r\n");
  other.say(set_request("j:q:todo:1", "1") + "get j:q:take:x\r\n");
  CHECK(woken_in(rig) == Clients{&first});
  CHECK(first.resume().empty());
  other.say(set_request("j:q:todo:2", "2"));
  CHECK(woken_in(rig) == Clients{&first});
}

TEST_CASE("a waiter that is woken for a job and does not take it wakes the next", "[queue]") {
  const std::string meanwhile = GENERATE("", "delete j:q:take:a\r\n");
  CAPTURE(meanwhile);
  Rig rig(with_queues(patient));
  Client producer(rig);
  Waiting first(rig, "get j:q:take:a\r\n");
  Waiting retry(rig, "get j:q:take:a\r\n");
  Waiting next(rig, "get j:q:take:b\r\n");
  producer.say(set_request("j:q:todo:1", "1"));
  CHECK(first.resume() == hit("j:q:take:a", "1"));
  woken_in(rig);

  producer.say(meanwhile + set_request("j:q:todo:2", "2"));
  CHECK(woken_in(rig) == Clients{&retry});
  CHECK(retry.resume().starts_with(meanwhile.empty() ? hit("j:q:take:a", "1") : "CLIENT_ERROR"));
  CHECK(woken_in(rig) == Clients{&next});
  CHECK(next.resume() == hit("j:q:take:b", "2"));
}

TEST_CASE("items that come while a waiter is copying a large one reach the other waiters", "[queue]") {
  config::Settings settings = with_queues({}, 16);
  settings.requests_per_turn = 1;
  Rig rig(settings);
  Client producer(rig);
  const std::string claim = "claim tree: j: wait=3600\r\n";
  Waiting first(rig, claim);
  Waiting second(rig, claim);
  Waiting third(rig, claim);
  producer.say(set_request("tree:1", patterned(4'000'000)));
  for (const char* key : {"tree:2", "tree:3"}) {
    REQUIRE(first.take_turn() == Client::Next::turn);
    producer.say(set_request(key, "small"));
  }
  CHECK(first.resume().starts_with("VALUE j:1 0 4000000 "));
  CHECK(woken_in(rig) == Clients{&first, &second, &third});
  CHECK(second.resume().starts_with("VALUE j:2 "));
  CHECK(third.resume().starts_with("VALUE j:3 "));
}

TEST_CASE("a take joins the line only once the replies before it have been sent", "[queue]") {
  Rig rig(with_queues(patient));
  Client stalled(rig);
  stalled.offer("mn\r\nget j:q:take:a\r\n");
  stalled.take_turn();  // Its connection would give it no more turns until its client had read the reply.
  const Waiting other(rig, "get j:q:take:b\r\n");
  Client(rig).say(set_request("j:q:todo:1", "1"));
  CHECK(woken_in(rig) == Clients{&other});
}

}  // namespace
}  // namespace skerry::test
