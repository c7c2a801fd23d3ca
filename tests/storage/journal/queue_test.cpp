// The rules of queues, on a Store with no journal.
#include <sys/mman.h>

#include <set>

#include "base/file.hpp"
#include "storage/snapshot/loader.hpp"
#include "storage/snapshot/saver.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;
using storage::Refusal;
using Keys = std::vector<std::string>;
using Jobs = storage::QueueStatus::Jobs;

struct Queue : Fixture {
  explicit Queue(storage::QueueOptions options = {}, std::size_t quota = 2 * mebibyte)
      : Fixture({.namespaces = {
                     {.name = "j", .index = IndexKind::bst, .quota = quota, .evict = false, .queue = options}}}) {}

  Answer take(std::string_view ticket, std::optional<Time> lease = std::nullopt) {
    return client.fetch(fmt::format("j:q:take:{}", ticket), {.touch = lease, .takes = true});
  }
  Answer give_back(std::string_view ticket) {
    return client.touch(fmt::format("j:q:take:{}", ticket), storage::long_ago);
  }
  std::string about(std::string_view ticket) { return client.fetch(fmt::format("j:q:about:{}", ticket), {}).value; }
  Time in(Time seconds) const { return clock.now() + seconds; }
  Keys keys() { return client.scan("j:"); }
  // The keys once so much more time has passed.
  Keys after(std::chrono::milliseconds time) {
    clock.tick_milliseconds(time.count());
    while (client.accessor.keep_house()) {
    }
    return keys();
  }
  std::vector<storage::QueueStatus> statuses() {
    const auto pin = client.accessor.pin();
    return client.accessor.queues(SIZE_MAX);
  }
};

}  // namespace

TEST_CASE("a take moves the job with the smallest ID to its ticket, and gives it again", "[queue]") {
  Queue queue;
  for (const char* key : {"j:q:todo:2", "j:q:todo:1", "j:q:todo", "j:p:todo:0", "j:q:later:0"}) {
    queue.client.write(key, key, {.flags = 7});
  }
  const Answer job = queue.take("a");
  CHECK(job.value == "j:q:todo:1");
  CHECK(job.flags == 7);
  CHECK(queue.take("a").cas == job.cas);
  CHECK(queue.about("a") == "1 1");
  CHECK(queue.take("b").value == "j:q:todo:2");
  CHECK(queue.take("c").outcome == Outcome::absent);
  CHECK(queue.keys() == Keys{"j:p:todo:0", "j:q:later:0", "j:q:take:a", "j:q:take:b", "j:q:todo"});
}

TEST_CASE("a job with an empty ID or an empty queue name is a job like any other", "[queue]") {
  Queue queue;
  queue.client.set("j:q:todo:", "no ID");
  queue.client.set("j::todo:1", "no queue");
  CHECK(queue.take("a").value == "no ID");
  CHECK(queue.client.fetch("j::take:a", {.takes = true}).value == "no queue");
  CHECK(queue.after(1h) == Keys{"j::todo:1", "j:q:todo:"});
}

TEST_CASE("a touch with a time that has passed starts a delayed job at once", "[queue]") {
  Queue queue;
  queue.client.set("j:q:later:1", "job", queue.in(60));
  CHECK(queue.client.touch("j:q:later:1", storage::long_ago).done());
  CHECK(queue.take("a").value == "job");
}

TEST_CASE("a touch, or a read that wants no value, takes nothing", "[queue]") {
  Queue queue;
  queue.client.set("j:q:todo:1", "job");
  CHECK(queue.client.touch("j:q:take:a", queue.in(5)).outcome == Outcome::absent);
  CHECK(queue.client.fetch("j:q:take:a", {}).outcome == Outcome::absent);
  CHECK_FALSE(queue.client.has("j:q:take:a"));
  CHECK(queue.about("a").empty());
  CHECK(queue.keys() == Keys{"j:q:todo:1"});
}

TEST_CASE("a lease ends just after its time, wherever in a second it began", "[queue]") {
  Queue queue({.lease = 10s});
  queue.clock.tick_milliseconds(GENERATE(0, 1, 999));
  queue.client.set("j:q:todo:1", "job");
  std::chrono::seconds lease = 10s;
  SECTION("the namespace's") { queue.take("a"); }
  SECTION("a time of 0") { queue.take("a", never); }
  SECTION("the one given") {
    queue.take("a", queue.in(3));
    lease = 3s;
  }
  SECTION("one that a touch has renewed") {
    queue.take("a");
    queue.after(9s);
    CHECK(queue.client.touch("j:q:take:a", queue.in(120)).expiry == queue.in(120));
    lease = 120s;
  }
  SECTION("a claim's") { queue.client.move("j:q:todo:1", "j:q:take:a"); }
  CHECK(queue.after(lease) == Keys{"j:q:take:a"});
  CHECK(queue.after(1ms) == Keys{"j:q:todo:1"});
  CHECK(queue.client.remove("j:q:take:a").outcome == Outcome::absent);
}

TEST_CASE("each state has its own meaning for an expiry", "[queue]") {
  Queue queue;
  for (const char* key : {"j:q:todo:1", "j:q:later:2", "j:q:dead:3", "j:ordinary"}) {
    queue.client.set(key, "", queue.in(5));
  }
  for (const char* key : {"j:q:later:paused", "j:q:dead:kept"}) queue.client.set(key, "");
  queue.client.touch("j:q:todo:1", queue.in(1));
  CHECK(queue.after(4s).size() == 6);
  CHECK(queue.after(1000h) == Keys{"j:q:dead:kept", "j:q:later:paused", "j:q:todo:1", "j:q:todo:2"});
  queue.settle();
  CHECK(queue.statuses().at(0).jobs == Jobs{2, 1, 0, 1});

  queue.client.touch("j:q:later:paused", queue.in(2));
  queue.client.write("j:q:later:paused", "more", {.mode = WriteMode::append});
  CHECK(queue.after(2s).at(1) == "j:q:later:paused");
  CHECK(queue.after(1ms).back() == "j:q:todo:paused");
}

TEST_CASE("the back-off doubles with each take, up to an hour", "[queue]") {
  Queue queue({.backoff = 1000s});
  queue.client.set("j:q:todo:1", "job");
  int takes = 0;
  for (const std::chrono::seconds delay : {1000s, 2000s, 3600s, 3600s}) {
    const std::string ticket = std::to_string(++takes);
    queue.take(ticket);
    CHECK(queue.about(ticket) == fmt::format("1 {}", takes));
    CHECK(queue.give_back(ticket).done());
    CHECK(queue.after(delay) == Keys{"j:q:later:1"});
    CHECK(queue.after(1ms) == Keys{"j:q:todo:1"});
  }
}

TEST_CASE("a job is dead after its tries, and a move to todo starts its count again", "[queue]") {
  Queue queue({.lease = 1s, .tries = 2});
  queue.client.set("j:q:todo:1", "job");
  queue.take("a");
  CHECK(queue.after(2s) == Keys{"j:q:todo:1"});
  queue.take("b");
  CHECK(queue.after(2s) == Keys{"j:q:dead:1"});
  CHECK(queue.after(1000h) == Keys{"j:q:dead:1"});
  CHECK(queue.client.claim("j:q:dead:", "j:q:todo:").done());
  queue.take("c");
  CHECK(queue.about("c") == "1 1");
}

TEST_CASE("a ticket serves one job", "[queue]") {
  Queue queue;
  for (const char* key : {"j:q:todo:1", "j:q:todo:2"}) queue.client.set(key, "job");
  queue.take("a");
  SECTION("done") { queue.client.remove("j:q:take:a"); }
  SECTION("given back") { queue.give_back("a"); }
  SECTION("run out") { queue.after(31s); }
  SECTION("flushed") {
    queue.client.flush(1);
    queue.client.set("j:q:todo:3", "job");
  }
  CHECK(queue.take("a").refusal == Refusal::ticket_used);
  CHECK(queue.take("b").done());
}

TEST_CASE("at least the last 65,536 tickets are remembered", "[queue]") {
  storage::UsedTickets tickets;
  tickets.reserve();
  Random random(1);
  std::vector<std::uint64_t> hashes;
  std::size_t forgotten = 0;
  while (hashes.size() < 200'000) {
    tickets.add(hashes.emplace_back(random.next()));
    if (!tickets.contains(hashes[hashes.size() - std::min<std::size_t>(hashes.size(), 65'536)])) ++forgotten;
  }
  CHECK(forgotten == 0);
  CHECK_FALSE(tickets.contains(random.next()));
}

TEST_CASE("only a take puts anything under take or about", "[queue]") {
  Queue queue;
  for (const char* key : {"j:q:todo:1", "j:q:todo:2", "j:p:todo:1", "j:q:later:1", "plain"}) queue.client.set(key, "1");
  queue.take("held");
  const Keys before = queue.keys();
  for (const char* key : {"j:q:take:held", "j:q:take:free", "j:q:about:held"}) {
    CAPTURE(key);
    for (const WriteMode mode : {WriteMode::set, WriteMode::add, WriteMode::replace, WriteMode::append}) {
      CHECK(queue.client.write(key, "x", {.mode = mode}).refusal == Refusal::reserved_key);
    }
    CHECK(queue.client.adjust(key, {.vivify = never}).refusal == Refusal::reserved_key);
    CHECK(queue.client.fetch(key, {.vivify = never}).refusal == Refusal::reserved_key);
  }
  for (const char* from : {"j:p:todo:1", "j:q:later:1", "j:q:take:held", "plain"}) {
    CHECK(queue.client.move(from, "j:q:take:free").refusal == Refusal::reserved_key);
  }
  CHECK(queue.client.move("j:q:todo:2", "j:q:take:held", {.replace = true}).outcome == Outcome::present);
  CHECK(queue.keys() == before);
}

TEST_CASE("a job that returns to a key in use gets an ending, in place of any earlier one", "[queue]") {
  Queue queue;
  const std::string key = GENERATE(std::string("j:q:todo:1"), "j:q:todo:" + std::string(231, '1'));
  queue.client.set(key, "first");
  for (const char* ticket : {"a", "b", "c"}) {
    const std::string in_line = queue.keys().front();
    queue.take(ticket);
    queue.client.set("j:q:later:x", "second");
    queue.client.set("j:q:todo:x", "second");
    REQUIRE(queue.client.move("j:q:todo:x", in_line).done());
    queue.give_back(ticket);
    queue.client.remove("j:q:later:x");
    CHECK(queue.client.get(in_line).value == "second");
    queue.client.remove(in_line);
    REQUIRE(queue.keys().size() == 1);
    CHECK_THAT(queue.keys().front(), Catch::Matchers::Matches(key + "~[0-9]+"));
    CHECK(queue.client.get(queue.keys().front()).value == "first");
  }
}

TEST_CASE("a job that is new to its queue may have a key of 240 bytes", "[queue]") {
  Queue queue;
  const std::string longest = "j:" + std::string(231, 'q') + ":todo:1";
  CHECK(queue.client.set(longest, "job").done());
  CHECK(queue.client.set(longest + "1", "job").refusal == Refusal::long_job_key);
  for (const char* from : {"plain", "j:other:todo:1"}) {
    queue.client.set(from, "job");
    CHECK(queue.client.move(from, longest + "1").refusal == Refusal::long_job_key);
  }
}

TEST_CASE("a full namespace still takes and returns jobs of any size", "[queue]") {
  const std::size_t size = GENERATE(std::size_t{0}, std::size_t{100}, page_size / 3, page_size + 100);
  CAPTURE(size);
  Queue queue({.lease = 1s}, mebibyte);
  std::size_t jobs = 0;
  while (queue.client.set(fmt::format("j:q:todo:{:05}", jobs), bytes_of(size, jobs)).done()) ++jobs;
  const Keys all = queue.keys();
  for (std::size_t round = 0; round < 8; ++round) {
    std::size_t taken = 0;
    for (Answer job; (job = queue.take(fmt::format("{}-{:034}", round, taken))).done(); ++taken) {
      if (job.value != bytes_of(size, taken)) FAIL("job " << taken << " has changed");
    }
    CHECK(taken >= std::min<std::size_t>(jobs, 1000));
    REQUIRE(queue.after(2s) == all);
  }
  CHECK(queue.audit().empty());
}

TEST_CASE("a queue's figures follow its jobs and its waiters", "[queue]") {
  Queue queue;
  for (const char* key : {"j:q:todo:1", "j:q:todo:2", "j:q:later:3", "j:q:dead:4", "j:x"}) queue.client.set(key, "");
  queue.after(7s);
  queue.client.set("j:q:todo:5", "");
  queue.take("a");
  const storage::Waiter waiter(queue.store.waiters(), "j:empty:todo:", [] {});
  const std::vector<storage::QueueStatus> queues = queue.statuses();
  REQUIRE(queues.size() == 2);
  CHECK(queues[0].name == "j:empty");
  CHECK(queues[0].waiting == 1);
  CHECK(queues[1].jobs == Jobs{2, 1, 1, 1});
  CHECK(queues[1].oldest_seconds == 7);

  SECTION("a deletion by prefix") { queue.client.remove_range("j:q:"); }
  SECTION("a flush") { queue.client.flush(1); }
  CHECK(queue.statuses().size() == 1);
  queue.client.remove("j:x");
  CHECK(queue.after(1h).empty());
}

TEST_CASE("waiters are woken in turn, and one that leaves passes its turn on", "[queue]") {
  Queue queue;
  std::string woken;
  std::array<std::optional<storage::Waiter>, 3> waiters;
  for (std::size_t index = 0; index < waiters.size(); ++index) {
    waiters[index].emplace(queue.store.waiters(), "j:q:todo:", [&, index] { woken += "abc"[index]; });
  }
  for (const char* key : {"j:p:todo:1", "j:q:later:1", "j:q:todo:1", "j:q:todo:1"}) queue.client.set(key, "");
  CHECK(woken == "a");
  waiters[0].reset();
  CHECK(woken == "ab");
  queue.take("x");
  queue.give_back("x");
  CHECK(woken == "abc");
}

TEST_CASE("a snapshot of a busy queue has each job once, with its lease and its count", "[queue][snapshot]") {
  Queue queue({.lease = 100s});
  for (int job = 0; job < 2000; ++job) queue.client.set(fmt::format("j:q:todo:{:04}", job), std::to_string(job));
  const File file(memfd_create("snapshot", MFD_CLOEXEC));
  int tickets = 0;
  const auto work = [&] {
    for (int count = 0; count < 20 && queue.take(std::to_string(tickets)).done(); ++count) {
      if (tickets++ % 3 == 0) queue.give_back(std::to_string(tickets - 1));
    }
  };
  const storage::snapshot::Header header = storage::snapshot::Saver(queue.store, file.get(), work).run();
  CHECK(tickets > 100);

  Queue next;
  next.clock.set_unix_now(queue.clock.unix_now() + 60);
  storage::snapshot::Loader(next.store, file.get(), header, storage::snapshot::AfterCrash::kept_only).run();
  REQUIRE(next.keys() == queue.keys());
  CHECK(next.about("1") == "0000 2");
  CHECK(next.statuses().at(0).jobs == queue.statuses().at(0).jobs);
  CHECK(next.after(40s) == queue.keys());
  CHECK(next.after(1ms) == queue.after(101s));
  CHECK(next.statuses().at(0).jobs == Jobs{2000, 0, 0, 0});
}

}  // namespace skerry::test
