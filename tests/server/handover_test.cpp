// What passes from one program to the next in a restart in place.
#include "server/restart/handover.hpp"

#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/server/exchanges.hpp"
#include "tests/server/queue_settings.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

using Catch::Matchers::ContainsSubstring;

// Every later release must read this file, so never make it again.
std::string version_1() {
  const std::filesystem::path path = std::filesystem::path(SKERRY_TEST_SOURCES) / "version-1.handover";
  return (std::ostringstream() << std::ifstream(path).rdbuf()).str();
}

TEST_CASE("a handover of version 1 is read whole, and written as it was", "[restart]") {
  const Handover handover = Handover::decode(version_1());
  CHECK(handover.program_path == "/usr/bin/skerryd");
  CHECK(handover.settings == "port = 11211");
  CHECK((handover.memory.given(64) == 100 && handover.memory.given(32) == 32 && handover.verbosity.given(0) == 2));
  CHECK((handover.items.file == 9 && handover.items.unissued_cas == 5'000'000'000));
  CHECK((handover.items.snapshot_file == "s" && handover.items.journal_folder == "d\xff"));
  CHECK(handover.items.durable_namespaces == std::vector<std::string>{"jobs"});
  CHECK(handover.listeners.for_clients == std::vector{3, 4});
  CHECK((handover.listeners.for_metrics == std::vector{5} && handover.listeners.replace_settings));
  CHECK(handover.paused_at.time_since_epoch() == std::chrono::seconds(7));

  REQUIRE(handover.connections.size() == 2);
  const auto& [socket, state] = handover.connections.front();
  CHECK(
      (socket == 20 && state.login == "digest" && state.input == "set k" && state.output == "END\r\n" && state.closes));
  CHECK((state.parser.state == protocol::Parser::State::in_key_list && state.parser.skipping == 6));
  CHECK((state.parser.admitted && !state.parser.with_cas && state.parser.touches && !state.parser.has_many_keys));
  CHECK((state.parser.exptime == -1 && state.waits_until == handover.paused_at + std::chrono::seconds(1)));
  CHECK_FALSE(handover.connections.back().state.waits_until);

  CHECK(handover.encode() == version_1());
}

TEST_CASE("a handover that is cut short or of another version is refused", "[restart]") {
  std::string bytes = version_1();
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    REQUIRE_THROWS_WITH(Handover::decode(bytes.substr(0, size)), ContainsSubstring("damaged"));
  }
  bytes.back() = 2;  // Its keys are in order, and "version" is the last.
  CHECK_THROWS_WITH(Handover::decode(bytes), ContainsSubstring("has version 2"));
}

TEST_CASE("a conversation can be handed over at any byte", "[restart]") {
  const std::string large = test::patterned(protocol::max_waiting_value + storage::page_size);
  const std::string input =
      GENERATE_REF(test::set_request("a", "1") +
                       "gets a b\r\ngat 5 a a\r\nms b 2 c\r\nhi\r\nnonsense\r\nset c x 0 2\r\nno\r\nmg b v\r\n",
                   test::request(test::Opcode::set, {.extras = std::string(8, '\0'), .key = "a", .value = large}) +
                       test::request(test::Opcode::get, {.key = "a"}),
                   test::set_request("a", large) + "get a\r\n");
  test::Rig undisturbed;
  const std::string expected = test::Client(undisturbed).say(input);
  for (std::size_t cut = 0; cut <= input.size(); ++cut) {
    const bool is_deep_in_value = cut > 60 && input.size() - cut > 60;
    if (is_deep_in_value && cut % 20'000 != 0) continue;
    CAPTURE(cut);
    test::Rig rig;
    test::Client first(rig);
    std::string replies = first.say(input.substr(0, cut));
    test::Client second(rig);
    replies += second.say(second.take_over_from(first) + input.substr(cut));
    REQUIRE(test::difference(replies, expected) == "");
  }
}

}  // namespace
}  // namespace skerry::server
