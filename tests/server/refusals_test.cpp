// A touch needs memory only when it races with a move or a save, so these tests ask for its refusal directly.

#include <string>

#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

// What the client sees when there is no memory for the line's request.
std::string refusal_of(const std::string& line) {
  test::Rig rig(storage::Options{.namespaces = {{.name = "kept", .quota = storage::mebibyte, .evict = false}}});
  protocol::Request request;
  protocol::Scratch scratch;
  const std::string input = line + "\r\n";
  REQUIRE(protocol::Parser().parse(input, {}, request, scratch).complete);

  Dispatcher& dispatcher = rig.context.dispatcher;
  Output output = rig.context.make_output();
  const auto pin = dispatcher.store().pin();
  const Dispatcher::Step step = dispatcher.refuse(request, dispatcher.store().locate(request.key), output);
  return std::string(output.buffer().view()) + (step == Dispatcher::Step::hangs_up ? "closed" : "");
}

TEST_CASE("a touch that a kept namespace refuses is never silent", "[session]") {
  const std::string error = "SERVER_ERROR out of memory storing object\r\n";
  CHECK(refusal_of("touch kept:a 5") == error);
  CHECK(refusal_of("touch kept:a 5 noreply") == "closed");
  CHECK(refusal_of("gat 5 kept:a") == "closed");
  CHECK(refusal_of("mg kept:a T5 q") == error + "closed");
  CHECK(refusal_of("incr kept:a 1 noreply") == "closed");
}

TEST_CASE("a refused read, or a touch that a cache refuses, leaves the connection open", "[session]") {
  CHECK(refusal_of("mg kept:a v q") == "SERVER_ERROR out of memory storing object\r\n");
  CHECK(refusal_of("touch a 5 noreply").empty());
  CHECK(refusal_of("gat 5 a") == "END\r\n");
}

}  // namespace
}  // namespace skerry::server
