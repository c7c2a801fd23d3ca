#include "server/session/session.hpp"

#include <fmt/format.h>
#include <sys/mman.h>

#include <set>
#include <sstream>
#include <string>
#include <vector>

#include "base/file.hpp"
#include "storage/snapshot/saver.hpp"
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::server {
namespace {

using Catch::Matchers::EndsWith;
using Catch::Matchers::StartsWith;
using storage::IndexKind;
using storage::mebibyte;
using storage::page_size;
using test::Client;
using test::difference;
using test::patterned;
using test::Rig;
using Next = Wait::For;

constexpr const char* no_memory = "SERVER_ERROR out of memory storing object\r\n";
constexpr const char* too_large = "SERVER_ERROR object too large for cache\r\n";

// Keys that begin with `t:` are in a tree, and those with `q:` in a small one that never evicts.
storage::Options options(std::size_t memory = 64 * mebibyte) {
  return {.memory = memory,
          .max_item_size = 4 * page_size,
          .namespaces = {{.name = "t", .index = IndexKind::bst},
                         {.name = "q", .index = IndexKind::bst, .quota = mebibyte, .evict = false}}};
}

std::string set(std::string_view key, std::string_view value, int exptime = 0) {
  return fmt::format("set {} 0 {} {}\r\n{}\r\n", key, exptime, value.size(), value);
}

std::string hit(std::string_view key, std::string_view value) {
  return fmt::format("VALUE {} 0 {}\r\n{}\r\n", key, value.size(), value);
}

std::string repeated(std::string_view text, std::size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

std::set<std::string> fill(Client& client, std::string_view prefix, std::size_t count, int exptime = 0) {
  std::set<std::string> keys;
  std::string requests;
  while (keys.size() < count) {
    requests += set(*keys.insert(fmt::format("{}{:05}", prefix, keys.size())).first, "v", exptime);
  }
  REQUIRE(difference(client.say(requests), repeated("STORED\r\n", count)).empty());
  return keys;
}

TEST_CASE("a conversation goes the same at every split", "[session]") {
  const std::vector<std::pair<std::string, std::string>> exchanges{
      {"set a 5 0 2\r\n10\r\n", "STORED\r\n"},
      {"add a 0 0 1\r\nx\r\n", "NOT_STORED\r\n"},
      {"cas a 5 0 2 1\r\n11\r\n", "STORED\r\n"},
      {"cas a 5 0 2 1\r\n12\r\n", "EXISTS\r\n"},
      {"append a 0 0 1 noreply\r\n0\r\n", ""},
      {"incr a 5\r\n", "115\r\n"},
      {"get b a b\r\n", "VALUE a 5 3\r\n115\r\nEND\r\n"},
      {"set b 0 0 1\r\nxyz", "CLIENT_ERROR bad data chunk\r\n"},
      {"frobnicate\r\n", "ERROR\r\n"},
      {"move a t:1\r\n", "MOVED\r\n"},
      {"claim t: q:\r\n", "VALUE q:1 5 3 6\r\n115\r\nEND\r\n"},
      {"scan q: 5\r\n", "KEY q:1\r\nEND\r\n"},
      {"gat 9 q:1 \r\n", "VALUE q:1 5 3\r\n115\r\nEND\r\n"},
      {"flush_namespace t\r\n", "OK\r\n"},
      {"delete_prefix q:\r\n", "DELETED 1\r\n"},
      {"touch q:1 0\r\n", "NOT_FOUND\r\n"},
      {"quit\r\nget a\r\n", ""},
  };
  std::string input;
  std::string expected;
  for (const auto& [request, reply] : exchanges) {
    input += request;
    expected += reply;
  }
  for (std::size_t split = 0; split < input.size(); ++split) {
    CAPTURE(split);
    Rig rig(options());
    Client client(rig);
    std::string replies = client.say(input.substr(0, split));
    replies += client.say(input.substr(split));
    REQUIRE(replies == expected);
    REQUIRE(client.closed());
  }
}

class RandomRequests {
 public:
  explicit RandomRequests(std::uint64_t seed) : random_(seed) {}

  std::string next() {
    const std::string one = key();
    const std::string other = key();
    const std::string_view quiet = pick({"", "", " noreply"});
    switch (random_.below(16)) {
      case 0: return "delete " + one + "\r\n";
      case 1: return fmt::format("incr {} 7{}\r\n", one, quiet);
      case 2: return fmt::format("touch {} {}\r\n", one, pick({"0", "-1", "soon"}));
      case 3: return fmt::format("move {} {}{}\r\n", one, other, pick({"", " replace"}));
      case 4: return fmt::format("claim t: {}\r\n", pick({"*", "t:"}));
      case 5: return fmt::format("scan {} 3\r\n", pick({"*", "t:"}));
      case 6: return fmt::format("delete_prefix {}{}\r\n", one, quiet);
      case 7: return fmt::format("{}\r\n", pick({"flush_namespace t", "", "get", "bogus", "version"}));
      case 8:
      case 9:
      case 10: return key_list();
      default: return store(one, quiet);
    }
  }

 private:
  std::string_view pick(std::initializer_list<std::string_view> words) {
    return words.begin()[random_.below(words.size())];
  }

  std::string key() {
    const std::string_view space = pick({"", "t:"});
    return fmt::format("{}k{}", space, random_.below(6));
  }

  // Some run over several batches, and some over the limit for other lines.
  std::string key_list() {
    std::string line(pick({"get", "gets", "gat 0", "gats 9"}));
    const std::size_t misses = random_.one_in(8) ? random_.below(3000U) : 0;
    for (int keys = 1 + random_.below(4); keys > 0; --keys) line += repeated(" none", misses) + " " + key();
    return line + "\r\n";
  }

  // Most are small. The others are about as large as what may wait in a buffer, a page, or the largest item.
  std::string store(std::string_view key, std::string_view quiet) {
    const std::array edges{protocol::max_waiting_value, page_size, 2 * page_size, 4 * page_size};
    std::size_t size = random_.below(4U);
    if (random_.one_in(6)) size += edges.at(random_.below(edges.size())) - 2;
    const std::string_view verb = pick({"set", "set", "add", "replace", "append", "prepend"});
    const std::string_view flags = random_.one_in(20) ? "bad" : "3";
    const std::string_view terminator = random_.one_in(20) ? "??" : "\r\n";
    return fmt::format("{} {} {} 0 {}{}\r\n{}{}", verb, key, flags, size, quiet, patterned(size, random_.below(999U)),
                       terminator);
  }

  test::Random random_;
};

TEST_CASE("a pipeline, however it is cut, is answered as its requests are one at a time", "[session]") {
  const auto seed = GENERATE(range(0U, 30U));
  CAPTURE(seed);
  RandomRequests requests(seed);
  Rig patient_rig(options());
  Client patient(patient_rig);
  std::string input;
  std::string expected;
  for (int count = 0; count < 200; ++count) {
    const std::string request = requests.next();
    input += request;
    expected += patient.say(request, request.size());
  }

  test::Random random(seed);
  Rig rig(options());
  Client client(rig);
  std::string replies;
  for (std::string_view rest = input; !rest.empty();) {
    const std::string_view piece = rest.substr(0, 1 + random.below(random.one_in(2) ? 16 : Connection::read_size));
    replies += client.say(piece);
    rest.remove_prefix(piece.size());
  }
  CHECK(difference(replies, expected) == "");
}

TEST_CASE("an upload may be cut anywhere near its ends, while others use the worker", "[session]") {
  const std::string value = patterned(GENERATE(protocol::max_waiting_value + 1, page_size, 2 * page_size + 1));
  const std::string input = set("big", value) + "get big\r\n";
  Rig rig(options());
  Client client(rig);
  Client other(rig);
  for (std::size_t distance = 0; distance < 30; ++distance) {
    for (const std::size_t split : {distance, input.size() - distance}) {
      CAPTURE(value.size(), split);
      std::string replies = client.say(input.substr(0, split));
      REQUIRE(other.say(set("small", "x")) == "STORED\r\n");
      replies += client.say(input.substr(split));
      REQUIRE(difference(replies, "STORED\r\n" + hit("big", value) + "END\r\n") == "");
      REQUIRE(other.say("delete big\r\n") == "DELETED\r\n");
    }
  }
}

TEST_CASE("an upload that is abandoned stores nothing and gives its pages back", "[session]") {
  Rig rig(options());
  {
    Client client(rig);
    CHECK(client.say(set("big", patterned(3 * page_size)).substr(0, 2 * page_size)).empty());
    CHECK(rig.server.store().memory_in_use() == 2 * page_size);
  }
  CHECK(rig.server.store().memory_in_use() == 0);
  CHECK(Client(rig).say("get big\r\n") == "END\r\n");
}

TEST_CASE("an oversized set drops the outdated value, unless its namespace never does", "[session]") {
  Rig rig(options());
  Client client(rig);
  const std::string value = patterned(GENERATE(4 * page_size, 4 * page_size + 1));  // Uploaded, and skipped.
  CHECK(client.say(set("k", "old") + set("q:k", "old")) == "STORED\r\nSTORED\r\n");
  CHECK(client.say(set("k", value) + set("q:k", value)) == repeated(too_large, 2));
  CHECK(client.say("get k q:k\r\n") == hit("q:k", "old") + "END\r\n");
}

TEST_CASE("items expire by the clock, and a move takes the expiry along", "[session]") {
  Rig rig(options());
  Client client(rig);
  client.say(set("a", "v", 10) + set("b", "v", test::FakeClock::unix_start + 11) + set("t:c", "v", 1));
  client.say("move a t:a\r\nclaim t:c c 12\r\nflush_all 13\r\n" + set("d", "v"));
  rig.clock.tick(9);
  std::string left = hit("t:a", "v") + hit("b", "v") + hit("c", "v") + hit("d", "v") + "END\r\n";
  for (const std::string_view next_to_go : {"t:a", "b", "c", "d"}) {
    CHECK(client.say("get t:a b c d\r\n") == left);
    rig.clock.tick();
    left.erase(0, hit(next_to_go, "v").size());
  }
  CHECK(client.say("get t:a b c d\r\n") == "END\r\n");
}

TEST_CASE("a batch that has to wait for memory runs each request once, in order", "[session]") {
  Rig rig(options(3 * mebibyte));
  Client client(rig);
  const std::size_t size = GENERATE(std::size_t{5000}, page_size + 5000);
  CAPTURE(size);
  std::string input = set("q:count", "0");
  std::string expected = "STORED\r\n";
  for (std::size_t count = 1; input.size() < 3 * mebibyte; ++count) {
    input += set(fmt::format("k{}", count), patterned(size)) + "incr q:count 1\r\n";
    expected += fmt::format("STORED\r\n{}\r\n", count);
  }

  std::size_t sent = 0;
  {
    const auto stall = rig.stall_another_worker();
    for (Next next = Next::input; next != Next::store_memory; next = client.take_turn()) {
      if (next != Next::input) continue;
      REQUIRE(sent + Connection::read_size < input.size());
      client.offer(std::string_view(input).substr(sent, Connection::read_size));
      sent += Connection::read_size;
    }
    CHECK(Client(rig).say("get none\r\n") == "END\r\n");
  }
  CHECK(difference(client.say(input.substr(sent)), expected) == "");
}

TEST_CASE("a store that is refused in mid-batch disturbs none of its neighbours", "[session]") {
  Rig rig(options());
  Client client(rig);
  const std::string value = patterned(GENERATE(std::size_t{5000}, page_size + 5000, 3 * page_size));
  CAPTURE(value.size());
  const std::size_t total = 2 * mebibyte / value.size();
  std::string input;
  for (std::size_t count = 0; count < total; ++count) {
    input += set(fmt::format("q:{}", count), value) + fmt::format("touch q:{} 0\r\n", count);
  }
  const std::string replies = client.say(input);

  const std::string accepted = "STORED\r\nTOUCHED\r\n";
  const std::size_t stored = replies.find(no_memory) / accepted.size();
  REQUIRE((stored > 0 && stored < total));
  CHECK(difference(replies, repeated(accepted, stored) +
                                repeated(no_memory + std::string("NOT_FOUND\r\n"), total - stored)) == "");
  CHECK(difference(client.say("get q:0\r\n"), hit("q:0", value) + "END\r\n") == "");
}

TEST_CASE("a long scan takes many turns, and what follows it waits", "[session]") {
  const std::string prefix = GENERATE("k", "t:");
  Rig rig(options());
  Client client(rig);
  const std::set<std::string> keys = fill(client, prefix, 5000);

  client.offer("scan " + prefix + " 10000\r\nverbosity 0\r\n");
  CHECK(client.take_turn() == Next::turn);
  CHECK(Client(rig).say("get none\r\n") == "END\r\n");
  const std::string replies = client.say("");
  CHECK(replies.ends_with("END\r\nOK\r\n"));

  std::multiset<std::string> listed;
  std::istringstream words(replies);
  for (std::string word; words >> word && word == "KEY" && words >> word;) listed.insert(word);
  CHECK(std::ranges::equal(listed, keys));
}

TEST_CASE("a long deletion takes many turns, and what follows it waits", "[session]") {
  const std::string prefix = GENERATE("k", "t:");
  Rig rig(options());
  Client client(rig);
  fill(client, prefix + "a", 5000);
  fill(client, prefix + "b", 1);

  client.offer(fmt::format("delete_prefix {0}a\r\nscan {0} 9\r\n", prefix));
  CHECK(client.take_turn() == Next::turn);
  CHECK(Client(rig).say("get none\r\n") == "END\r\n");
  CHECK(client.say("") == "DELETED 5000\r\nKEY " + prefix + "b00000\r\nEND\r\n");
}

TEST_CASE("a claimed key that would break its line comes in base64", "[session]") {
  Rig rig(options());
  Client client(rig);
  // "t:a b", "t:b\nEND" and "t:c\t".
  client.say("ms dDphIGI= 1 b F7\r\nx\r\nms dDpiCkVORA== 1 b\r\ny\r\n" + set("t:c\t", "z"));
  CHECK(client.say("claim t: q:\r\n") == "VALUE cTphIGI= 7 1 4 b\r\nx\r\nEND\r\n");
  CHECK(client.say("claim t: q:\r\n") == "VALUE cTpiCkVORA== 0 1 5 b\r\ny\r\nEND\r\n");
  CHECK(client.say("claim t: q:\r\n") == "VALUE q:c\t 0 1 6\r\nz\r\nEND\r\n");
}

TEST_CASE("a claim clears any number of expired jobs, a slice at a time", "[session]") {
  Rig rig(options());
  Client client(rig);
  fill(client, "t:a", 5000, 1);
  fill(client, "t:b", 1);
  rig.clock.tick();

  client.offer("claim t: *\r\n");
  CHECK(client.take_turn() == Next::turn);
  CHECK_THAT(client.say(""), StartsWith("VALUE b00000 0 1 ") && EndsWith("\r\nv\r\nEND\r\n"));
}

TEST_CASE("flush_namespace is answered only once the moves into its namespace are over", "[session]") {
  Rig rig(options());
  Client client(rig);
  {
    const std::vector<storage::Space*>& spaces = rig.server.store().keyspace().root().spaces;
    const storage::MoveInProgress move(*spaces[0], *spaces[*rig.server.store().keyspace().number_of("t")], nullptr, 1);
    client.offer("flush_namespace t\r\nget none\r\n");
    CHECK(client.take_turn() == Next::store_memory);
    CHECK(client.take_replies().empty());
  }
  CHECK(client.say("") == "OK\r\nEND\r\n");
}

TEST_CASE("a move that a save puts off waits, and is not refused", "[session]") {
  Rig rig(options());
  Client client(rig);
  std::string from(250, 'a');
  std::string to(250, 'b');
  client.say(fmt::format("set {} 0 0 1\r\nv\r\n", from));
  Next next = Next::input;
  const auto move_until_put_off = [&] {
    for (int moves = 0; next == Next::input && moves < 3000; ++moves, std::swap(from, to)) {
      client.take_replies();
      client.offer(fmt::format("move {} {}\r\n", from, to));
      next = client.take_turn();
    }
  };
  const File file(memfd_create("snapshot", MFD_CLOEXEC));
  storage::snapshot::Saver(rig.server.store(), file.get(), move_until_put_off).run();
  CHECK(next == Next::disk);
  CHECK(woken_in(rig) == std::vector<const Client*>{&client});
  CHECK(client.resume() == "MOVED\r\n");
}

TEST_CASE("a turn ends when its replies pile up, even within a key list", "[session]") {
  Rig rig(options());
  Client client(rig);
  const std::string value = patterned(GENERATE(std::size_t{20'000}, 3 * page_size));
  client.say(set("k", value));

  client.offer("get" + repeated(" k", 40) + "\r\n");
  CHECK(client.take_turn() == Next::turn);
  const std::string first = client.take_replies();
  CHECK(first.size() < 2 * page_size + hit("k", value).size());
  CHECK(difference(first + client.say(""), repeated(hit("k", value), 40) + "END\r\n") == "");
}

TEST_CASE("a turn ends after much work, even if that is answered with silence", "[session]") {
  Rig rig(options());
  Client client(rig);
  client.say(set("k", patterned(3 * page_size)));

  client.offer(GENERATE(repeated("delete none noreply\r\n", 3000), repeated("prepend k 0 0 1 noreply\r\nx\r\n", 20)));
  CHECK(client.take_turn() == Next::turn);
  CHECK(client.say("get none\r\n") == "END\r\n");
}

}  // namespace
}  // namespace skerry::server
