// Several nodes. That keys are placed as twemproxy places them is shown against the real one, in tests/blackbox.
#include "client/pool.hpp"

#include <algorithm>
#include <array>
#include <future>

#include "tests/client/calls.hpp"
#include "tests/client/servers.hpp"
#include "tests/support/catch.hpp"

namespace skerry::client {
namespace {

using Catch::Matchers::Predicate;
using test::Port;
using test::Server;
using test::Strings;

// Named, so that where a key goes does not depend on the ports.
Pool pool_on(const std::array<Port, 3>& ports) {
  return Pool::parse(ports[0].name() + " a," + ports[1].name() + " b," + ports[2].name() + " c");
}

struct Trio {
  Trio() {
    for (std::size_t node = 0; node < ports.size(); ++node) start(node);
  }
  void start(std::size_t node) { servers.at(node).emplace(ports.at(node), Strings{"--namespace", "q,index=bst"}); }
  [[nodiscard]] Client alone(std::size_t node) const { return Client(ports.at(node).name(), {.timeout = patience}); }

  // Each key is its own value.
  Strings fill(const std::string& prefix) {
    Strings keys;
    Batch batch;
    for (int number = 0; number < 300; ++number) {
      keys.push_back(prefix + std::to_string(number) + ":item");
      batch.set(keys.back(), keys.back());
    }
    client.run(batch);
    return keys;
  }

  std::array<Port, 3> ports;
  std::array<std::optional<Server>, 3> servers;
  Client client{pool_on(ports), {.timeout = patience}};
};

std::string key_on(const Pool& pool, std::size_t node, const std::string& suffix = ":key") {
  int number = 0;
  while (pool.node_for(std::to_string(number) + suffix) != node) ++number;
  return std::to_string(number) + suffix;
}

auto says(Failure failure, const std::string& words) {
  return Predicate<Error>(
      [=](const Error& error) {
        return error.failure() == failure && std::string_view(error.what()).find(words) != std::string_view::npos;
      },
      words);
}

TEST_CASE("a list gives each node its server, weight and name", "[pool]") {
  const auto [list, expected] = GENERATE(table<std::string, std::string>({
      {"b:11211, a", "a:11211 1 a|b:11211 1 b|"},
      {"a:1:7,b:2:3 x", "b:2 3 x|a:1 7 a:1|"},
      {"::1,[::1]:5:2,fe80::1 x", "[fe80::1]:11211 1 x|[::1]:11211 1 ::1|[::1]:5 2 ::1:5|"},
      {"::1:11211:2 x,fd00::2:8080:1", "[::1]:11211 2 x|[fd00::2]:8080 1 fd00::2:8080|"},
      {"fd00::1:2:3", "[fd00::1:2:3]:11211 1 fd00::1:2:3|"},
      {"/run/a:2 x,/run/b:1", "/run/a 2 x|/run/b 1 /run/b:|"},
      {"/run/a,b:1 c", "/run/a,b:1 c 1 /run/a,b:1 c:|"},
  }));
  const Pool pool = Pool::parse(list);
  std::string found;
  for (const Node& node : pool.nodes())
    found += node.server + " " + std::to_string(node.weight) + " " + node.name + "|";
  CHECK(found == expected);
}

TEST_CASE("a list that is amiss is refused with the reason", "[pool]") {
  const auto [list, reason] = GENERATE(table<std::string, std::string>({
      {"", "a node is"},
      {"a,", "a node is"},
      {"a b c", "a node is"},
      {"a:0,b", "a server is"},
      {"a:1:0,b", "a weight is"},
      {"a:1:heavy,b", "a weight is"},
      {"a:1:1000001,b", "a weight is"},
      {"a x,a:11211 y", "twice"},
      {"a,b a", "two nodes have the name a"},
      {"a,b " + std::string(256, 'n'), "at most 255 bytes"},
  }));
  CHECK_THROWS_MATCHES(Pool::parse(list), Error, says(Failure::invalid_argument, reason));
  CHECK_THROWS_MATCHES(Pool(std::vector<Node>(1025)), Error, says(Failure::invalid_argument, "1 to 1024"));
}

TEST_CASE("a dead node fails only its own keys, and serves them again once it is back", "[pool]") {
  Trio trio;
  const Strings keys = trio.fill("k");
  const std::size_t dead = GENERATE(0U, 2U);
  trio.servers.at(dead).reset();

  std::vector<Result> results;
  try {
    trio.client.get_many(keys);
  } catch (const PartialError& error) {
    CHECK(says(Failure::connection, trio.ports.at(dead).name()).match(error));
    results = error.results();
  }
  REQUIRE(results.size() == keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const bool is_lost = trio.client.pool().node_for(keys[i]) == dead;
    REQUIRE(results[i].outcome == (is_lost ? Outcome::failed : Outcome::done));
    REQUIRE(value_of(results[i].item) == (is_lost ? "(none)" : keys[i]));
  }
  const std::string orphan = key_on(trio.client.pool(), dead);
  CHECK(failure_of([&] { trio.client.set(orphan, "v"); }) == Failure::connection);
  CHECK(failure_of([&] { trio.client.stats(); }) == Failure::connection);
  CHECK_THROWS_MATCHES(trio.client.flush_all(), Error, says(Failure::connection, "done on 2 of 3 nodes"));
  CHECK(trio.alone(1).stats().at("curr_items") == "0");

  trio.start(dead);
  trio.client.set(orphan, "v");
  CHECK(value_of(trio.alone(dead).get(orphan)) == "v");
}

TEST_CASE("the figures that add up over nodes are summed, and no others", "[pool]") {
  const auto sums_of_two = [](const Stats& each, std::string_view group) {
    Stats all = totals_of(std::vector<NodeStats>{{.node = "a", .stats = each}, {.node = "b", .stats = each}}, group);
    std::erase_if(all, [](const auto& entry) { return entry.first.find('/') != std::string::npos; });
    return all;
  };
  const Stats general{{"cas_badval", "1"},
                      {"bytes_allocated", "9007199254740993"},
                      {"rusage_user", "0.750001"},
                      {"store_no_memory", "junk"},
                      {"pid", "7"},
                      {"snapshot_last_time", "7"},
                      {"unknown_bytes", "7"}};
  CHECK(sums_of_two(general, "") == Stats{{"cas_badval", "2"},
                                          {"bytes_allocated", "18014398509481986"},
                                          {"rusage_user", "1.500002"},
                                          {"store_no_memory", "0"}});
  CHECK(sums_of_two(general, "settings").empty());

  const Stats namespaces{{"cmd_log:index", "bst"}, {"cmd_log:limit", "4"}, {"cmd_log:fill_ratio", "0.5"}, {"q:", "1"}};
  CHECK(sums_of_two(namespaces, "namespaces") == Stats{{"cmd_log:limit", "8"}});
}

TEST_CASE("no node of a batch waits for another", "[pool]") {
  const std::array<Port, 3> ports;
  for (const Port& port : ports) port.listen();
  const Pool pool = pool_on(ports);
  const Batch batch = std::move(Batch().get(key_on(pool, 0)).get(key_on(pool, 1)).get(key_on(pool, 2)));
  auto call = std::async(std::launch::async, [&] { return Client(pool, {.timeout = patience}).run(batch); });

  // Each is silent until the client has finished with the one before, which its nonsense makes the client hang up on.
  for (const std::size_t node : GENERATE(std::array{0U, 1U, 2U}, std::array{2U, 1U, 0U})) {
    CHECK(ports.at(node).answer("nonsense\r\n") == "gets " + key_on(pool, node) + "\r\n");
  }
  for (const Result& result : call.get()) CHECK(result.error.value().failure() == Failure::bad_reply);
}

TEST_CASE("what shares a tag is moved and claimed on its node", "[pool]") {
  Trio trio;
  for (std::size_t node = 0; node < 3; ++node) {
    const std::string tag = key_on(trio.client.pool(), node);
    const std::string queue = "q:{" + tag + "}:";
    trio.client.set(tag, "job");
    CHECK(trio.client.move(tag, queue + "todo:{1}") == Outcome::done);
    CHECK(trio.client.claim(queue + "todo:", queue + "doing:").item.value().key == queue + "doing:{1}");
    CHECK(value_of(trio.alone(node).get(queue + "doing:{1}")) == "job");
  }
}

TEST_CASE("a move or a claim that might cross nodes is refused before anything is sent", "[pool]") {
  const std::array<Port, 3> ports;  // Any attempt to connect would fail in another way.
  Client client(pool_on(ports));
  const std::string key = key_on(client.pool(), 0);
  const auto refused = [](const std::string& reason) { return says(Failure::invalid_argument, reason); };

  CHECK_THROWS_MATCHES(client.move(key, key_on(client.pool(), 2)), Error, refused("are on a and c"));
  CHECK_THROWS_MATCHES(client.move(key, key_on(client.pool(), 0, ":other")), Error, refused("only by chance"));
  CHECK_THROWS_MATCHES(client.run(Batch().get(key).move("{a}1", "{b}1")), Error, refused("same {tag}"));
  for (const auto& [from, to] : std::vector<std::pair<std::string, std::string>>{{"q:", "q:"},
                                                                                 {"q:{a", "q:{a"},
                                                                                 {"q:{a}", "q:{a"},
                                                                                 {"q:{a}", "q:{b}"},
                                                                                 {"q:{}{a}1", "q:{}{a}2"},
                                                                                 {"a", "{a}"}}) {
    CHECK_THROWS_MATCHES(client.claim(from, to), Error, refused("same whole {tag}"));
  }
}

TEST_CASE("a scan lists every node's keys once, though each page is asked by a new client", "[pool]") {
  Trio trio;
  Strings keys = trio.fill(GENERATE("k", "q:"));
  const Pool reordered(
      {{trio.ports[2].name(), 1, "c"}, {trio.ports[0].name(), 1, "a"}, {trio.ports[1].name(), 1, "b"}});
  const std::string prefix = keys[0].substr(0, keys[0].find('0'));
  Strings found;
  Page page;
  do {
    page = Client(found.size() % 2 == 0 ? reordered : trio.client.pool(), {.timeout = patience})
               .scan(prefix, page.cursor, 7);
    found.insert(found.end(), page.keys.begin(), page.keys.end());
  } while (!page.cursor.empty());
  std::ranges::sort(keys);
  std::ranges::sort(found);
  CHECK(found == keys);
  for (const char* cursor : {"a", "gone@", "a@?"}) {
    CHECK(failure_of([&] { trio.client.scan(prefix, cursor); }) == Failure::invalid_argument);
  }
}

TEST_CASE("calls without a key reach every node", "[pool]") {
  Trio trio;
  trio.fill("k");
  trio.fill("other");
  trio.fill("q:");
  const Stats stats = trio.client.stats();
  CHECK((stats.at("curr_items") == "900" && !stats.contains("pid")));
  CHECK(stats.at("c/pid") == trio.alone(2).stats().at("pid"));
  CHECK(trio.client.stats("namespaces").at("q:items") == "300");
  CHECK(trio.client.version() == trio.alone(0).version());

  CHECK(trio.client.delete_prefix("k") == 300);
  CHECK(trio.client.flush_namespace("q"));
  CHECK_FALSE(trio.client.flush_namespace("undeclared"));
  CHECK(trio.client.stats().at("curr_items") == "300");
  trio.client.flush_all();
  CHECK(trio.client.stats().at("curr_items") == "0");

  trio.servers[1].emplace(trio.ports[1]);
  CHECK_THROWS_MATCHES(trio.client.flush_namespace("q"), Error, says(Failure::refused, trio.ports[1].name()));
}

}  // namespace
}  // namespace skerry::client
