// What a watcher is sent, and in which order.
#include <fmt/format.h>

#include <atomic>
#include <map>
#include <sstream>
#include <thread>

#include "tests/server/queue_settings.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

using test::Client;
using test::Rig;
using test::set_request;
using Lines = std::vector<std::string>;

// All that it has been sent since the last call, without times and numbers.
Lines lines_for(Client& watcher) {
  Lines lines;
  for (std::string more = watcher.resume(); !more.empty(); more = watcher.resume()) {
    std::istringstream stream(more);
    for (std::string line; std::getline(stream, line);)
      lines.push_back(line.starts_with("ts=") ? line.substr(line.find("type=") + 5) : line);
  }
  return lines;
}

std::string word_after(const std::string& line, const std::string& name) {
  const std::size_t start = line.find(name) + name.size();
  return line.substr(start, line.find(' ', start) - start);
}

bool is_observed(Rig& rig) { return rig.server.store().changes().roles(0) != 0; }

TEST_CASE("the stream of changes is observed only while somebody watches items", "[watch]") {
  Rig rig;
  Client connections(rig);
  REQUIRE(connections.say("watch connevents sysevents\r\n") == "OK\r\n");
  CHECK_FALSE((is_observed(rig) || rig.context.dispatcher.is_watched()));
  {
    Client items(rig);
    REQUIRE(items.say("watch evictions\r\n") == "OK\r\n");
    CHECK((is_observed(rig) && rig.context.dispatcher.is_watched()));
  }
  CHECK_FALSE((is_observed(rig) || rig.context.dispatcher.is_watched()));
}

TEST_CASE("a line starts with the time as a decimal, and its number", "[watch]") {
  const std::chrono::system_clock::time_point time(std::chrono::microseconds(1'700'000'000'000'042));
  CHECK(protocol::WatchLine::start(time, 7).view() == "ts=1700000000.000042 gid=7 ");
}

TEST_CASE("a waiting watcher is woken by a line that it wants, and by no other", "[watch]") {
  Rig rig;
  Client users(rig);
  Client usage(rig);
  Client client(rig);
  REQUIRE(users.say("watch prefix=user:\r\n") + usage.say("watch prefix=usage*\r\n") == "OK\r\nOK\r\n");
  client.say("get us other\r\n");
  CHECK(test::woken_in(rig).empty());
  client.say("get user:1\r\n");
  CHECK(test::woken_in(rig) == std::vector<const Client*>{&users});
  client.say("get usage\r\n");
  CHECK(lines_for(users) == Lines{"item_get key=user%3A1 status=not_found clsid=0 cfd=-1 size=0"});
  CHECK(lines_for(usage) == Lines{"item_get key=usage status=not_found clsid=0 cfd=-1 size=0"});
}

TEST_CASE("a read that meets an expired item says so", "[watch]") {
  Rig rig;
  Client watcher(rig);
  Client client(rig);
  client.say(set_request("k", "v", 5));
  watcher.say("watch fetchers deletions evictions\r\n");
  rig.clock.tick(5);
  client.say("get k k\r\n");
  CHECK(lines_for(watcher) == Lines{"item_get key=k status=expired clsid=0 cfd=-1 size=0",
                                    "item_get key=k status=not_found clsid=0 cfd=-1 size=0"});
}

TEST_CASE("a job is seen to be taken, and to return when its lease ends", "[watch]") {
  Rig rig(test::with_queues({.lease = std::chrono::seconds(10)}));
  Client watcher(rig);
  Client client(rig);
  client.say(set_request("j:q:todo:1", "job"));
  watcher.say("watch fetchers mutations deletions\r\n");
  client.say("get j:q:take:t\r\n");
  rig.pass(11);
  CHECK(lines_for(watcher) ==
        Lines{"deleted key=j%3Aq%3Atodo%3A1 cmd=take clsid=1 size=3",
              "item_store key=j%3Aq%3Atake%3At status=stored cmd=take ttl=0 clsid=1 cfd=-1 size=3",
              "item_get key=j%3Aq%3Atake%3At status=found clsid=1 cfd=-1 size=3",
              "deleted key=j%3Aq%3Atake%3At cmd=requeue clsid=1 size=3",
              "item_store key=j%3Aq%3Atodo%3A1 status=stored cmd=requeue ttl=0 clsid=1 cfd=0 size=3"});
}

TEST_CASE("a watcher that falls behind is told how many lines it missed, where it missed them", "[watch]") {
  Rig rig;
  Client watcher(rig);
  Client client(rig);
  watcher.say("watch\r\n");
  constexpr std::size_t count = 5000;
  for (std::size_t number = 0; number < count; ++number) client.say(fmt::format("get {}\r\n", number));
  Lines lines = lines_for(watcher);
  const std::size_t kept = lines.size() - 1;
  REQUIRE(kept < count);
  CHECK(word_after(lines[kept - 1], "key=") == std::to_string(kept - 1));
  CHECK(lines.back() == fmt::format("skipped={}", count - kept));
  client.say("get later\r\n");
  CHECK(lines_for(watcher).size() == 1);
}

TEST_CASE("a watcher that is handed over keeps its filter, and is not answered again", "[watch][restart]") {
  Rig rig;
  Client first(rig);
  Client second(rig);
  first.say("watch deletions prefix=a\r\nversion\r\n");
  CHECK(second.say(second.take_over_from(first)).empty());
  Client(rig).say(set_request("a", "1") + set_request("b", "1") + "delete a\r\ndelete b\r\n");
  CHECK(lines_for(second) == Lines{"deleted key=a cmd=delete clsid=1 size=1"});
}

// Each writer adds, deletes and moves the same few keys, so a key's true history has stores and deletions by turns.
TEST_CASE("racing changes to a key are reported in their true order, while watchers come and go",
          "[watch][concurrent]") {
  constexpr std::size_t writers = 3;
  // So few that the watcher can hold all their lines, however late it runs.
  constexpr int rounds = 90;
  config::Settings settings =
      Rig::settings_for({.index = GENERATE(storage::IndexKind::clht_lf, storage::IndexKind::bst)});
  settings.store.threads = writers + 1;
  GENERATE(range(0, 5));
  Rig rig(settings);
  Client watcher(rig);
  REQUIRE(watcher.say("watch mutations deletions\r\n") == "OK\r\n");

  std::atomic<std::size_t> running{writers};
  std::vector<std::jthread> threads;
  for (std::size_t worker = 1; worker <= writers; ++worker) {
    threads.emplace_back([&, context = rig.server.make_context(worker)] {
      Client client(*context);
      for (int round = 0; round < rounds; ++round) {
        Client(*context).say(fmt::format("watch fetchers prefix={}\r\n", round % 2 == 0 ? "a" : "b"));
        client.say("add a 0 0 1\r\nv\r\nmove a b\r\nget a b\r\nmove b a\r\nmove a b\r\ndelete b\r\n");
      }
      --running;
    });
  }
  Lines lines;
  for (bool is_last = false; !is_last;) {
    is_last = running == 0;
    std::ranges::move(lines_for(watcher), std::back_inserter(lines));
  }
  threads.clear();

  std::map<std::string, bool> exists;
  std::size_t changes = 0;
  for (const std::string& line : lines) {
    if (line.find("status=not_stored") != std::string::npos) continue;
    CAPTURE(line, changes);
    const bool is_stored = line.starts_with("item_store");
    REQUIRE(std::exchange(exists[word_after(line, "key=")], is_stored) != is_stored);
    ++changes;
  }
  CHECK(changes >= rounds);
  CHECK(rig.server.statistics().watchers == 1);
}

}  // namespace
}  // namespace skerry::server
