// `mg ... l`, on a clock that the test moves.

#include "server/monitoring/last_reads.hpp"

#include <fmt/format.h>

#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {

TEST_CASE("the last access follows the reads that ask for it", "[last-reads]") {
  test::Rig rig(storage::Options{.cas = GENERATE(true, false)});
  test::Client client(rig);
  client.say("ms k 1\r\nv\r\n");
  rig.clock.tick(10);
  CHECK(client.say("mg k l u\r\nmg k l\r\nmg k l\r\n") == "HD l10\r\nHD l10\r\nHD l0\r\n");
  rig.clock.tick(3);
  CHECK(client.say("me k\r\n").starts_with("ME k exp=-1 la=3 "));
  CHECK(client.say("mg k l\r\n") == "HD l3\r\n");
  rig.clock.tick(5);
  CHECK(client.say("ms k 1 q\r\nw\r\nmg k l\r\n") == "HD l0\r\n");
}

TEST_CASE("a hot key keeps its last access while more keys are read than the table holds", "[last-reads]") {
  test::Rig rig;
  test::Client client(rig);
  constexpr std::size_t keys_a_second = 1024;
  client.say("ms hot 1\r\nv\r\nmg hot l\r\n");
  for (std::size_t first = 0; first <= LastReads::capacity; first += keys_a_second) {
    std::string reads;
    for (std::size_t key = first; key < first + keys_a_second; ++key) reads += fmt::format("mg {} N0 l\r\n", key);
    client.say(reads);
    rig.clock.tick();
    REQUIRE(client.say("mg hot l\r\n") == "HD l1\r\n");
  }
}

}  // namespace skerry::server
