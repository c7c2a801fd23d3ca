// Queues and waiting, through the client library.
#include <chrono>
#include <future>

#include "client/client.hpp"
#include "tests/client/calls.hpp"
#include "tests/client/servers.hpp"
#include "tests/support/catch.hpp"

namespace skerry::client {
namespace {

using namespace std::chrono_literals;

struct WithQueues {
  const test::Port port;
  const test::Server server{port, {"--namespace", "jobs,queue,memory=8m,durable=no,lease=3600"}};
};

void check_refused(const std::string& cause, const std::function<void()>& call) {
  CHECK(failure_of(call) == Failure::refused);
  CHECK_THROWS_WITH(call(), Catch::Matchers::ContainsSubstring(cause));
}

TEST_CASE_METHOD(WithQueues, "get takes a job, touch gives it back, and remove finishes it", "[client][queue]") {
  Client client(port.name(), {.timeout = patience, .protocol = GENERATE(Protocol::text, Protocol::binary)});
  CHECK_FALSE(client.get("jobs:mail:take:a"));
  client.set("jobs:mail:todo:2", "second");
  client.set("jobs:mail:todo:1", "first", {.flags = 7});

  const Item job = client.get("jobs:mail:take:a").value();
  CHECK((job.key == "jobs:mail:take:a" && job.value == "first" && job.flags == 7));
  CHECK(client.touch("jobs:mail:take:a", Expiry::after(0s)));
  CHECK(value_of(client.get_and_touch("jobs:mail:take:b", Expiry::after(1h))) == "first");
  CHECK(value_of(client.get("jobs:mail:about:b")) == "1 2");
  CHECK(client.remove("jobs:mail:take:b"));
  CHECK(client.stats("queues").at("jobs:mail:todo") == "1");
}

TEST_CASE_METHOD(WithQueues, "a queue's refusal names its cause, and the connection goes on", "[client][queue]") {
  Client client(port.name(), {.timeout = patience, .protocol = GENERATE(Protocol::text, Protocol::binary)});
  client.set("jobs:mail:todo:1", "job");
  client.set("other", "value");
  const std::string used = "jobs:mail:take:used";
  REQUIRE((client.get(used) && client.remove(used)));
  const std::string connections = client.stats().at("total_connections");

  check_refused("use a new ticket", [&] { client.get(used); });
  check_refused("use a new ticket", [&] { client.get_and_touch(used, Expiry::after(1h)); });
  check_refused("use a new ticket", [&] { client.get_many(test::Strings{"other", used, "other"}); });
  check_refused("about", [&] { client.set("jobs:mail:take:new", std::string(500'000, 'v')); });
  check_refused("240 bytes", [&] { client.set("jobs:mail:todo:" + std::string(230, 'k'), "job"); });

  const std::vector<Result> results =
      client.run(Batch().get(used).get("other").get_and_touch(used, Expiry::never()).get("other"));
  CHECK((results.at(0).outcome == Outcome::failed && results.at(2).outcome == Outcome::failed));
  CHECK((value_of(results.at(1).item) == "value" && value_of(results.at(3).item) == "value"));
  CHECK(client.stats().at("total_connections") == connections);
}

TEST_CASE_METHOD(WithQueues, "a claim waits for an item, for longer than the timeout", "[client][queue]") {
  constexpr auto timeout = 200ms;
  Client hasty(port.name(), {.timeout = timeout});
  // The wait does not cover connecting, which on a busy machine may take several tries.
  while (failure_of([&] { hasty.version(); }) == Failure::timeout) continue;
  auto claimed = std::async(std::launch::async, [&] {
    Batch batch;
    batch.claim("jobs:mail:todo:", "jobs:mail:take:", std::nullopt, patience).get("other");
    return hasty.run(batch);
  });
  Client client(port.name(), {.timeout = patience});
  CHECK(claimed.wait_for(timeout + 300ms) == std::future_status::timeout);
  client.set("jobs:mail:todo:1", "job");
  CHECK(value_of(claimed.get().front().item) == "job");

  const auto start = std::chrono::steady_clock::now();
  CHECK(client.claim("jobs:mail:todo:", "jobs:mail:take:", Expiry::after(1h), 50ms).outcome == Outcome::not_found);
  CHECK(std::chrono::steady_clock::now() - start >= 50ms);
  CHECK(failure_of([&] { client.claim("jobs:a", "jobs:b", std::nullopt, -1ms); }) == Failure::invalid_argument);
  CHECK_THROWS_WITH(client.claim("jobs:a", "jobs:b", std::nullopt, 1h + 1ms), "a wait must be 0 to 3600 seconds");
}

}  // namespace
}  // namespace skerry::client
