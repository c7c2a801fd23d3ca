// Queues and --move-prefix, as a client sees them in each protocol. waiting_test.cpp has the takes that wait.

#include <fmt/format.h>

#include <chrono>
#include <string>

#include "tests/server/exchanges.hpp"
#include "tests/server/queue_settings.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr const char* used_ticket = "CLIENT_ERROR this ticket's job is done or has returned: use a new ticket\r\n";
constexpr const char* reserved_key =
    "CLIENT_ERROR a queue's take and about keys cannot be stored: get one to take a job\r\n";
constexpr const char* long_key = "CLIENT_ERROR a new job's key may have at most 240 bytes\r\n";
constexpr const char* bad_move =
    "CLIENT_ERROR a move needs a set or an add, a source key after the prefix, and a plain key as its value\r\n";
constexpr const char* no_room = "SERVER_ERROR out of memory storing object\r\n";

// The keys of the queue j:q without that prefix, each followed by a space.
std::string jobs_in(Client& client) {
  const std::string reply = client.say("scan j:q: 100\r\n");
  constexpr std::string_view start = "KEY j:q:";
  std::string keys;
  for (std::string_view rest = reply; rest.starts_with(start); rest.remove_prefix(rest.find('\n') + 1)) {
    keys.append(rest.substr(start.size(), rest.find('\r') - start.size())).append(" ");
  }
  return keys;
}

TEST_CASE("a job's life in the text protocol goes the same at every split", "[queue]") {
  check_at_every_split({{"set j:q:todo:2 7 0 1\r\nb\r\n", "STORED\r\n"},
                        {"add j:q:todo:1 0 0 1 noreply\r\na\r\n", ""},
                        {"touch j:q:take:x 5\r\n", "NOT_FOUND\r\n"},
                        {"get j:q:about:x\r\n", "END\r\n"},
                        {"get j:q:take:x\r\n", hit("j:q:take:x", "a")},
                        {"get j:q:take:x\r\n", hit("j:q:take:x", "a")},
                        {"touch j:q:take:x -1\r\n", "TOUCHED\r\n"},
                        {"delete j:q:take:x\r\n", "NOT_FOUND\r\n"},
                        {"gat 9 j:q:take:y\r\n", hit("j:q:take:y", "a")},
                        {"get j:q:about:y\r\n", hit("j:q:about:y", "1 2")},
                        {"delete j:q:take:y\r\n", "DELETED\r\n"},
                        {"get j:q:take:y\r\n", used_ticket},
                        {"get j:q:take:z j:q:take:w\r\n", "VALUE j:q:take:z 7 1\r\nb\r\nEND\r\n"},
                        {"quit\r\n", ""}},
                       with_queues());
}

TEST_CASE("an error ends a key list at every split, and the keys after it take nothing", "[queue]") {
  check_at_every_split(
      {{set_request("j:q:todo:1", "a") + set_request("j:q:todo:2", "b"), "STORED\r\nSTORED\r\n"},
       {"get j:q:take:x\r\ndelete j:q:take:x\r\n", hit("j:q:take:x", "a") + "DELETED\r\n"},
       {"get j:q:todo:2 j:q:take:x j:q:take:y\r\n", std::string("VALUE j:q:todo:2 0 1\r\nb\r\n") + used_ticket},
       {"gat 5 j:q:take:x j:q:take:y\r\n", used_ticket},
       {"get none j:q:take:x\r\n", used_ticket},
       {"get j:q:take:x \r\n", used_ticket},
       {"scan j: 9\r\nquit\r\n", "KEY j:q:todo:2\r\nEND\r\n"}},
      with_queues());
}

TEST_CASE("a job's life in the meta protocol goes the same at every split", "[queue]") {
  check_at_every_split({{"ms j:q:todo:1 1 F5 T9\r\na\r\nms j:q:todo:2 1 q\r\nb\r\n", "HD\r\n"},
                        {"mg j:q:todo:1 t\r\n", "HD t-1\r\n"},
                        {"mg j:q:take:x s T5\r\nme j:q:take:x\r\n", "EN\r\nEN\r\n"},
                        {"mg j:q:take:x v f t\r\n", "VA 1 f5 t30\r\na\r\n"},
                        {"mg j:q:take:x T90 t\r\n", "HD t90\r\n"},
                        {"mg j:q:take:x T0 t\r\n", "HD t30\r\n"},
                        {"mg j:q:take:y v q T7 t O1\r\n", "VA 1 t7 O1\r\nb\r\n"},
                        {"mg j:q:take:z v q\r\n", ""},
                        {"mg j:q:about:y v\r\n", "VA 3\r\n2 1\r\n"},
                        {"mg j:q:take:y T-1\r\n", "HD\r\n"},
                        {"md j:q:take:x q\r\nmd j:q:take:y\r\n", "NF\r\n"},
                        {"mg j:q:take:x v q\r\n", used_ticket},
                        {"mv j:q:todo:2 j:q:take:w T8 t\r\nmg j:q:about:w v\r\n", "HD t8\r\nVA 3\r\n2 2\r\n"},
                        {"ms j:q:later:3 1 T60\r\n1\r\nma j:q:later:3 t\r\n", "HD\r\nHD t60\r\n"},
                        {"quit\r\n", ""}},
                       with_queues());
}

TEST_CASE("a job's life in the binary protocol goes the same at every split", "[queue]") {
  const std::string flags = big_endian<4>(5);
  const std::string zero = big_endian<4>(0);
  const Fields used{.status = 4, .value = "Ticket already used: use a new ticket"};
  check_at_every_split(
      {exchange(Opcode::set, {.extras = flags + zero, .key = "j:q:todo:1", .value = "a"}, {.cas = 1}),
       exchange(Opcode::touch, {.extras = zero, .key = "j:q:take:x"}, {.status = 1, .value = "Not found"}),
       exchange(quiet(Opcode::get), {.key = "j:q:take:x"}, {.cas = 2, .extras = flags, .value = "a"}),
       {request(quiet(Opcode::get), {.key = "j:q:take:y"}), ""},
       exchange(Opcode::get, {.key = "j:q:about:x"}, {.cas = 2, .extras = zero, .value = "1 1"}),
       exchange(Opcode::append, {.key = "j:q:take:x", .value = "b"},
                {.status = 4, .value = "Cannot store under take or about"}),
       exchange(Opcode::remove, {.key = "j:q:take:x"}, {}),
       exchange(Opcode::get, {.key = "j:q:take:x"}, used),
       exchange(quiet(Opcode::get_with_key), {.key = "j:q:take:x"}, used),
       exchange(Opcode::quit, {}, {})},
      with_queues());
}

TEST_CASE("a negative lease or delay is over at once, though the binary protocol has no sign", "[queue]") {
  const std::string negative = big_endian<4>(GENERATE(0xffff'ffffU, 0xffff'ff00U));
  const std::string extras = big_endian<4>(0) + negative;
  Rig rig(with_queues());
  Client text(rig);
  Client binary(rig);
  text.say(set_request("j:q:todo:1", "a") + "get j:q:take:x\r\n" + set_request("j:q:later:2", "b") +
           set_request("draft", "d"));
  binary.say(request(Opcode::touch, {.extras = negative, .key = "j:q:take:x"}));
  CHECK(jobs_in(text) == "later:2 todo:1 ");

  binary.say(request(Opcode::touch, {.extras = negative, .key = "j:q:later:2"}) +
             request(Opcode::set, {.extras = extras, .key = "j:q:later:3", .value = "c"}) +
             request(Opcode::set, {.extras = extras, .key = "mv:draft", .value = "j:q:later:4"}) +
             request(Opcode::set, {.extras = extras, .key = "j:q:ordinary", .value = "e"}));
  rig.pass(1);
  CHECK(jobs_in(text) == "ordinary todo:1 todo:2 todo:3 todo:4 ");
}

TEST_CASE("a lease lasts for lease=, or for the time that the take gives", "[queue]") {
  const auto [take, seconds] =
      GENERATE(table<std::string, storage::Time>({{"get j:q:take:x", 20},
                                                  {"gat 0 j:q:take:x", 20},
                                                  {"gats 5 j:q:take:x", 5},
                                                  {"mg j:q:take:x v T50", 50},
                                                  {"get j:q:take:x\r\ntouch j:q:take:x 70", 70},
                                                  {fmt::format("gat {} j:q:take:x", FakeClock::unix_start + 40), 40},
                                                  {"claim j:q:todo: j:q:take:", 20},
                                                  {"claim j:q:todo: j:q:take:w- 8", 8},
                                                  {"move j:q:todo:1 j:q:take:x", 20},
                                                  {"set mv:j:q:todo:1 0 6 10\r\nj:q:take:x", 6}}));
  CAPTURE(take);
  Rig rig(with_queues({.lease = 20s}));
  Client client(rig);
  client.say(set_request("j:q:todo:1", "a") + take + "\r\n");
  rig.pass(seconds - 1);
  CHECK(jobs_in(client).starts_with("take:"));
  rig.pass(2);
  CHECK(jobs_in(client) == "todo:1 ");
  CHECK(client.say("get j:q:take:y j:q:about:y\r\n") == "VALUE j:q:take:y 0 1\r\na\r\n" + hit("j:q:about:y", "1 2"));
}

TEST_CASE("a job backs off, dies after its tries, and starts again when it is moved back", "[queue]") {
  Rig rig(with_queues({.tries = 3, .backoff = 2000s}));
  Client client(rig);
  const auto fail = [&](int ticket) {
    client.say(fmt::format("get j:q:take:{0}\r\ntouch j:q:take:{0} -1\r\n", ticket));
  };
  client.say(set_request("j:q:todo:1", "a"));
  for (const int delay : {2000, 3600}) {
    fail(delay);
    CHECK(client.say("mg j:q:later:1 t\r\n") == fmt::format("HD t{}\r\n", delay));
    rig.pass(static_cast<storage::Time>(delay) + 1);
  }
  fail(3);
  CHECK(client.say("mg j:q:dead:1 t v\r\n") == "VA 1 t-1\r\na\r\n");
  client.say("claim j:q:dead: j:q:todo:\r\nget j:q:take:again\r\n");
  CHECK(client.say("get j:q:about:again\r\n") == hit("j:q:about:again", "1 1"));
}

TEST_CASE("an expiry means something different in each state", "[queue]") {
  Rig rig(with_queues());
  Client client(rig);
  for (const char* key : {"j:q:todo:1", "j:q:later:2", "j:q:dead:3", "j:q:other:4"})
    client.say(set_request(key, "v", 5));
  client.say(set_request("j:q:later:paused", "v") + "touch j:q:todo:1 -1\r\n");
  rig.pass(4);
  CHECK(jobs_in(client) == "dead:3 later:2 later:paused other:4 todo:1 ");
  rig.pass(2);
  CHECK(jobs_in(client) == "later:paused todo:1 todo:2 ");
  CHECK(client.say("touch j:q:later:paused 1\r\n") == "TOUCHED\r\n");
  rig.pass(2);
  CHECK(jobs_in(client) == "todo:1 todo:2 todo:paused ");
}

TEST_CASE("nothing but a take puts an item under take or about", "[queue]") {
  Rig rig(with_queues());
  Client client(rig);
  client.say(set_request("j:q:todo:1", "1") + "get j:q:take:held\r\n" + set_request("plain", "2") +
             set_request("j:other:todo:1", "3"));
  const std::string upload = "set {} 0 0 100000\r\n" + patterned(100'000);
  for (const std::string_view key : {"j:q:take:held", "j:q:take:free", "j:q:about:held"}) {
    for (const std::string& form : std::initializer_list<std::string>{
             "set {} 0 0 1\r\nv", "add {} 0 0 1\r\nv", "append {} 0 0 1\r\nv", "cas {} 0 0 1 2\r\nv", "ms {} 1 MP\r\nv",
             "incr {} 1", "ma {} N0", "mg {} v N30", upload}) {
      CAPTURE(key, form.substr(0, 20));
      CHECK(client.say(fmt::format(fmt::runtime(form), key) + "\r\n") == reserved_key);
    }
  }
  for (const std::string line :
       {"md j:q:take:held I", "md j:q:take:held x", "move plain j:q:take:free", "move j:other:todo:1 j:q:take:free",
        "move j:q:take:held j:q:take:free", "claim j:other:todo: j:q:about:", "set mv:plain 0 0 10\r\nj:q:take:x"}) {
    CAPTURE(line);
    CHECK(client.say(line + "\r\n") == reserved_key);
  }
  CHECK(jobs_in(client) == "take:held ");
  CHECK(client.say("get j:q:take:held\r\n") == hit("j:q:take:held", "1"));
}

TEST_CASE("a job with the longest key returns beside a new job that has its ID", "[queue]") {
  Rig rig(with_queues());
  Client client(rig);
  const std::string key = "j:q:todo:" + std::string(231, 'k');
  CHECK(client.say(set_request(key + "k", "a")) == long_key);
  CHECK(client.say(set_request("draft", "a") + "move draft " + key + "k\r\n") == std::string("STORED\r\n") + long_key);
  client.say(set_request(key, "old") + "get j:q:take:x\r\n" + set_request(key, "new"));
  rig.pass(31);
  CHECK(client.say("get j:q:take:y\r\n") == hit("j:q:take:y", "new"));
  CHECK(client.say("get j:q:take:z\r\n") == hit("j:q:take:z", "old"));
  CHECK(client.say("get j:q:about:z\r\n").find("kkk~") != std::string::npos);
}

TEST_CASE("a large job is taken, extended and returned whole", "[queue]") {
  const std::string job = patterned(GENERATE(60'000U, 2'500'000U));
  Rig rig(with_queues({}, 16));
  Client client(rig);
  REQUIRE(client.say(set_request("j:q:todo:1", job)) == "STORED\r\n");
  CHECK(difference(client.say("get j:q:take:x j:q:about:x\r\n"),
                   fmt::format("VALUE j:q:take:x 0 {}\r\n{}\r\n", job.size(), job) + hit("j:q:about:x", "1 1"))
            .empty());
  CHECK(client.say("touch j:q:take:x 60\r\ntouch j:q:take:x -1\r\n") == "TOUCHED\r\nTOUCHED\r\n");
  CHECK(difference(client.say("get j:q:take:y\r\n"), hit("j:q:take:y", job)).empty());
  rig.pass(31);
  CHECK(difference(client.say("get j:q:todo:1\r\n"), hit("j:q:todo:1", job)).empty());
}

// Returns how many jobs the queue j:q has accepted.
int fill_queue(Client& client, const std::string& job) {
  int count = 0;
  while (client.say(set_request(fmt::format("j:q:todo:{:06}", count), job)) == "STORED\r\n") ++count;
  return count;
}

TEST_CASE("a full namespace refuses new jobs, and those that it has can all be done", "[queue]") {
  const std::string job = patterned(GENERATE(300U, 30'000U, 200'000U));
  CAPTURE(job.size());
  Rig rig(with_queues());
  Client client(rig);
  const int count = fill_queue(client, job);
  REQUIRE(count > 0);
  CHECK(client.say(set_request("j:q:todo:more!!", job)) == no_room);
  for (int number = 0; number < count; ++number) {
    CAPTURE(number, count);
    const std::string ticket = fmt::format("j:q:take:{:032}", number);
    REQUIRE(difference(client.say("get " + ticket + "\r\n"), hit(ticket, job)) == "");
    REQUIRE(client.say(fmt::format("touch {0} 60\r\ndelete {0}\r\n", ticket)) == "TOUCHED\r\nDELETED\r\n");
  }
  CHECK(jobs_in(client).empty());
  CHECK(client.say(set_request("j:q:todo:more", job)) == "STORED\r\n");
}

TEST_CASE("a take that a full namespace has no room for is an error, and never a miss", "[queue]") {
  const std::string take = GENERATE("get {}\r\n", "mg {} v\r\n", "mg {} v q\r\n");
  CAPTURE(take);
  Rig rig(with_queues());
  Client client(rig);
  const int count = fill_queue(client, patterned(100));
  const auto ticket = [](int number) { return fmt::format("j:q:take:{:0240}", number); };
  int taken = 0;
  std::string reply;
  while ((reply = client.say(fmt::format(fmt::runtime(take), ticket(taken)))).starts_with("VA")) ++taken;
  REQUIRE(taken < count);
  CHECK(reply == no_room);

  // Every lease still ends, and then the queue moves again.
  rig.pass(31);
  CHECK(client.say("scan j:q:take: 1\r\n") == "END\r\n");
  CHECK(client.say("get j:q:take:x\r\n").starts_with("VALUE"));
}

TEST_CASE("a silent write that a queue refuses closes the connection", "[queue]") {
  const auto [line, reply] =
      GENERATE(table<std::string, std::string>({{"set j:q:take:x 0 0 1 noreply\r\nv", ""},
                                                {"set j:q:todo:" + std::string(232, 'k') + " 0 0 1 noreply\r\nv", ""},
                                                {"ms j:q:about:x 1 q\r\nv", reserved_key},
                                                {"move plain j:q:take:x noreply", ""},
                                                {"set mv:plain 0 0 10 noreply\r\nj:q:take:x", ""},
                                                {"set mv:j:q:todo:1 0 0 3 noreply\r\na b", ""}}));
  CAPTURE(line);
  Rig rig(with_queues());
  Client client(rig);
  client.say(set_request("plain", "v"));
  CHECK(client.say(line + "\r\nmn\r\n") == reply);
  CHECK(client.closed());
}

TEST_CASE("a store under the move prefix is a move, at every split", "[move]") {
  check_at_every_split({{"set a 7 50 1\r\nv\r\n" + set_request("b", "w"), "STORED\r\nSTORED\r\n"},
                        {"add mv:a 0 0 1\r\nb\r\n", "NOT_STORED\r\n"},
                        {set_request("mv:a", "b"), "STORED\r\n"},
                        {set_request("mv:a", "b"), "NOT_STORED\r\n"},
                        {"get a mv:a\r\nmg b v f t\r\n", "END\r\nVA 1 f7 t50\r\nv\r\n"},
                        {"add mv:b 9 80 6 noreply\r\ntree:c\r\nmg tree:c f t\r\n", "HD f7 t80\r\n"},
                        {"ms mv:tree:c 1 ME\r\nd\r\nms mv:tree:c 1\r\nd\r\n", "HD\r\nNS\r\n"},
                        {set_request("mv:d", "e f"), bad_move},
                        {set_request("mv:d", ""), bad_move},
                        {set_request("mv:", "e"), bad_move},
                        {"append mv:d 0 0 1\r\ne\r\n", bad_move},
                        {"cas mv:d 0 0 1 4\r\ne\r\n", bad_move},
                        {"scan * 9\r\nquit\r\n", "KEY d\r\nEND\r\n"}},
                       with_queues());
}

TEST_CASE("a binary store under the move prefix is a move, at every split", "[move]") {
  const std::string extras = big_endian<8>(0);
  check_at_every_split(
      {exchange(Opcode::set, {.extras = extras, .key = "a", .value = "v"}, {.cas = 1}),
       exchange(Opcode::set, {.extras = extras, .key = "mv:a", .value = "\x04\x08I"},
                {.status = 4, .value = "A move needs two valid keys"}),
       exchange(Opcode::add, {.extras = extras, .key = "mv:a", .value = "b"}, {.cas = 2}),
       exchange(Opcode::set, {.extras = extras, .key = "mv:a", .value = "b"}, {.status = 5, .value = "Not stored."}),
       exchange(Opcode::get, {.key = "b"}, {.cas = 2, .extras = big_endian<4>(0), .value = "v"}),
       exchange(Opcode::quit, {}, {})},
      with_queues());
}

TEST_CASE("a value that is too long for a key moves nothing", "[move]") {
  Rig rig(with_queues());
  Client client(rig);
  client.say(set_request("a", "v"));
  CHECK(client.say(set_request("mv:a", std::string(GENERATE(251U, 100'000U), 'k'))) == bad_move);
  CHECK(client.say("scan * 9\r\n") == "KEY a\r\nEND\r\n");
}

TEST_CASE("with no move prefix, every store is a store", "[move]") {
  Rig rig;
  CHECK(Client(rig).say(set_request("a", "v") + set_request("mv:a", "b") + "get mv:a b\r\n") ==
        "STORED\r\nSTORED\r\n" + hit("mv:a", "b"));
}

}  // namespace
}  // namespace skerry::test
