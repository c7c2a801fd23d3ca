#include "client/client.hpp"

#include <future>

#include "tests/client/calls.hpp"
#include "tests/client/servers.hpp"
#include "tests/support/catch.hpp"

namespace skerry::client {
namespace {

using namespace std::chrono_literals;
using test::Folder;
using test::Port;
using test::Server;
using test::Strings;

std::optional<Failure> failure_of_get(const Port& port, Options options) {
  options.timeout = patience;
  return failure_of([&] { Client(port.name(), options).get("key"); });
}

TEST_CASE("the classic commands mean the same in both protocols", "[client]") {
  const Port port;
  const Server server(port);
  Client client(port.name(), {.timeout = patience, .protocol = GENERATE(Protocol::text, Protocol::binary)});

  CHECK_FALSE(client.replace("k", "x"));
  CHECK_FALSE(client.append("k", "x"));
  CHECK(client.compare_and_set("k", "x", 1) == Outcome::not_found);
  CHECK(client.add("k", "\r\nEND\r\n", {.expiry = Expiry::after(std::chrono::days(40)), .flags = 7}));
  CHECK_FALSE(client.add("k", "x"));
  CHECK((client.append("k", ">") && client.prepend("k", "<")));
  const Item item = client.get("k").value();
  CHECK((item.key == "k" && item.value == "<\r\nEND\r\n>" && item.flags == 7));
  CHECK(failure_of([&] { client.increment("k"); }) == Failure::not_a_number);
  CHECK(failure_of([&] { client.compare_and_set("k", "x", 0); }) == Failure::invalid_argument);
  CHECK(client.compare_and_set("k", "40", item.cas) == Outcome::done);
  CHECK(client.compare_and_set("k", "x", item.cas) == Outcome::exists);
  CHECK(client.increment("k", 3) == 43U);
  CHECK(client.decrement("k") == 42U);
  CHECK_FALSE(client.increment("absent"));
  CHECK(value_of(client.get_and_touch("k", Expiry::never())) == "42");
  const auto items = client.get_many(Strings{"absent", "k"});
  CHECK((!items.at(0) && value_of(items.at(1)) == "42"));
  CHECK(client.touch("k", Expiry::after(0s)));
  CHECK_FALSE(client.get("k"));

  client.set("noreply", "");
  CHECK(client.remove("noreply"));
  CHECK_FALSE(client.remove("noreply"));
  client.set("k", "x");
  client.flush_all(Expiry::never());
  CHECK(client.stats().at("curr_items") == "1");
  client.flush_all();
  CHECK_FALSE(client.get("k"));
  CHECK(client.version() == "1.6.45");
  CHECK(failure_of([&] { client.stats("nonsense"); }) == Failure::unsupported);
}

TEST_CASE("Skerry's own commands work in text, and are unsupported in binary", "[client]") {
  const Port port;
  const Server server(port, {"--namespace", "q,index=bst"});
  Client client(port.name(), {.timeout = patience});
  Client binary(port.name(), {.timeout = patience, .protocol = Protocol::binary});
  client.run(Batch().set("q:todo:1", "one").set("q:todo:2", "two").set("q:*", "star"));
  binary.set("q:a b", "space");

  CHECK(failure_of([&] { binary.move("a", "b"); }) == Failure::unsupported);
  CHECK(client.move("absent", "b") == Outcome::not_found);
  CHECK(client.move("q:todo:1", "q:todo:2") == Outcome::exists);
  CHECK(client.move("q:todo:1", "q:todo:2", IfTaken::replace) == Outcome::done);
  const Item claimed = client.claim("q:todo:", "q:doing:").item.value();
  CHECK((claimed.key == "q:doing:2" && claimed.value == "one"));
  CHECK(client.claim("q:todo:", "q:doing:").outcome == Outcome::not_found);
  CHECK(failure_of([&] { client.claim("", "x"); }) == Failure::refused);

  const Page first = client.scan("q:", {}, 2);
  CHECK(first.keys == Strings{"q:*", "q:a b"});
  CHECK(client.scan("q:", first.cursor).keys == Strings{"q:doing:2"});
  CHECK(client.claim("q:a", "q:z").item.value().key == "q:z b");
  CHECK(client.delete_prefix("q:*") == 1);
  CHECK(client.flush_namespace("q"));
  CHECK_FALSE(client.flush_namespace("undeclared"));
}

TEST_CASE("a batch larger than any socket buffer is answered in order, around a request that fails", "[client]") {
  const Port port;
  const Server server(port);
  Client client(port.name(), {.timeout = patience, .protocol = GENERATE(Protocol::text, Protocol::binary)});
  const auto value = [](std::size_t round) { return std::to_string(round) + std::string(100'000, 'v'); };
  Batch batch;
  batch.set("huge", std::string(2 << 20, 'v'));
  for (std::size_t round = 0; round < 200; ++round) batch.set("k", value(round)).get("k");

  const auto results = client.run(batch);

  REQUIRE(results.size() == batch.size());
  CHECK(results[0].error.value().failure() == Failure::too_large);
  for (std::size_t round = 0; round < 200; ++round) REQUIRE((value_of(results[2 + 2 * round].item) == value(round)));
}

TEST_CASE("a batch with a bad key is refused before anything is sent", "[client]") {
  const Port port;  // Any attempt to connect would fail in another way.
  const auto key = GENERATE(std::string(), std::string("a b"), std::string("a\r\nflush_all"), std::string(251, 'k'));
  CHECK(failure_of([&] { Client(port.name()).run(Batch().get("fine").get(key)); }) == Failure::invalid_argument);
}

TEST_CASE("a silent server is a time-out, which closes the connection and sends nothing again", "[client]") {
  const Port port;
  port.listen();
  Client client(port.name(), {.timeout = 50ms});
  CHECK(failure_of([&] { client.get("key"); }) == Failure::timeout);
  CHECK(std::string("gets key\r\n").starts_with(port.answer("")));
}

TEST_CASE("a dead server is an error, and the same client goes on once it is back", "[client]") {
  const Port port;
  Client client(port.name(), {.timeout = patience});
  std::optional<Server> server(port);
  client.set("k", "v");
  server.reset();
  CHECK(failure_of([&] { client.get("k"); }) == Failure::connection);
  server.emplace(port);
  CHECK(client.add("k", "v"));
}

TEST_CASE("a reply that is wrong or cut short is an error, never a value", "[client]") {
  const auto [reply, failure] =
      GENERATE(table<std::string, Failure>({{"HTTP/1.1 400\r\n", Failure::bad_reply},
                                            {"STORED\r\n", Failure::bad_reply},
                                            {"VALUE other 0 1\r\nx\r\nEND\r\n", Failure::bad_reply},
                                            {"VALUE key 0 9\r\nx", Failure::connection}}));
  const Port port;
  port.listen();
  auto peer = std::async(std::launch::async, &Port::answer, &port, reply);
  CHECK(failure_of_get(port, {}) == failure);
  CHECK(peer.get() == "gets key\r\n");
}

TEST_CASE("both logins take the right password and no other", "[client]") {
  const Folder folder;
  const std::string users = folder.write("users", "ann:open sesame\n");
  const auto protocol = GENERATE(Protocol::text, Protocol::binary);
  const Port port;
  const Server server(port, protocol == Protocol::text ? Strings{"-Y", users} : Strings{"-S"}, users);

  CHECK_FALSE(failure_of_get(port, {.protocol = protocol, .login = Login{"ann", "open sesame"}}));
  CHECK(failure_of_get(port, {.protocol = protocol, .login = Login{"ann", "wrong"}}) == Failure::authentication);
  CHECK(failure_of_get(port, {.protocol = protocol}) == Failure::authentication);
}

TEST_CASE("a server that wants no login does not get to store the password", "[client]") {
  const Port port;
  const Server server(port);
  const auto protocol = GENERATE(Protocol::text, Protocol::binary);
  Client client(port.name(), {.timeout = patience, .protocol = protocol, .login = Login{"ann", "secret"}});
  CHECK(client.stats().at("curr_items") == "0");
}

TEST_CASE("TLS verifies the server's certificate and name, and can present the client's", "[client]") {
  const Folder folder;
  const std::string own = folder.certificate("cache.test");
  const std::string other = folder.certificate("other.test");
  const Port port;
  const Server server(
      port, {"-Z", "-o", "ssl_chain_cert=" + own + ",ssl_key=" + own + ".key,ssl_verify_mode=2,ssl_ca_cert=" + other});
  const auto failure_with = [&](Tls tls) {
    tls.certificate_file = other;
    tls.key_file = other + ".key";
    return failure_of_get(port, {.tls = tls});
  };

  CHECK_FALSE(failure_with({.ca_file = own}));
  CHECK_FALSE(failure_with({.ca_file = own, .server_name = "cache.test"}));
  CHECK_FALSE(failure_with({.verify = false}));
  CHECK(failure_with({}) == Failure::tls);
  CHECK(failure_with({.ca_file = other}) == Failure::tls);
  CHECK(failure_with({.ca_file = own, .server_name = "other.test"}) == Failure::tls);
  CHECK(failure_with({.ca_file = own, .server_name = "127.0.0.2"}) == Failure::tls);
  CHECK(failure_with({.ca_file = folder.path("missing")}) == Failure::tls);
  CHECK(failure_of_get(port, {.tls = Tls{.ca_file = own}}).has_value());

  Client client(port.name(), {.timeout = patience,
                              .tls = Tls{.ca_file = own, .certificate_file = other, .key_file = other + ".key"}});
  const std::string value(500'000, 'v');
  CHECK((value_of(client.run(Batch().set("k", value).get("k").set("k", value).get("k")).at(3).item) == value));
}

}  // namespace
}  // namespace skerry::client
