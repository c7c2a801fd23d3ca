// A namespace with evict=no: when it refuses, and what it still does then.
#include <map>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

struct Queue : Fixture {
  explicit Queue(IndexKind kind, std::size_t quota = mebibyte)
      : Fixture({.memory = quota + 2 * mebibyte,
                 .namespaces = {{.name = "q", .index = kind, .quota = quota, .evict = false}}}) {}

  static std::string job(std::size_t number) { return fmt::format("q:todo:{:06}", number); }

  // Adds jobs of one size until one is refused.
  void fill(std::size_t size, Time expiry = never) {
    const std::string value = bytes_of(size);
    while (client.set(job(added), value, expiry).done()) ++added;
  }

  std::size_t added = 0;
};

}  // namespace

TEST_CASE("a full namespace refuses, and drops nothing", "[store][no-eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Queue queue(kind, 4 * mebibyte);
  Client& client = queue.client;
  queue.fill(1000);
  const storage::Contents full = client.contents(1);
  CHECK(full.bytes > (is_native(kind) ? 48 : 45) * page_size);

  const std::string large = bytes_of(is_native(kind) ? 2000 : page_size + 2000, 1);
  client.set("outside", large);
  CHECK(client.set(Queue::job(0), large).refused());
  CHECK(client.upload(Queue::job(0), large).refused());
  CHECK(client.write(Queue::job(0), large, {.mode = WriteMode::append}).refused());
  CHECK(client.move("outside", "q:inside").refused());
  {
    const auto pin = client.accessor.pin();
    client.accessor.refuse(client.accessor.locate(Queue::job(0)), Event::no_memory, true);
  }
  queue.settle();

  CHECK(client.get("outside").value == large);
  CHECK(client.get(Queue::job(0)).value == bytes_of(1000));
  CHECK(client.contents(1).items == full.items);
  CHECK(client.scan("q:").size() == queue.added);
}

TEST_CASE("one delete makes way for one store of the same size", "[store][no-eviction]") {
  const auto kind = GENERATE(from_range(native_kinds));
  const std::size_t size = GENERATE(0, 30, 140, 1000, 21'800, 32'700, 43'650, 65'480, 65'535, 100'000);
  CAPTURE(kind, size);
  Queue queue(kind);
  queue.client.replenishes = size % 4 == 0;
  queue.fill(size);
  const std::size_t jobs = queue.added;
  // To the brim, but for a large value, which needs a page of scratch.
  if (size < page_size) queue.fill(0);
  Random random(size);
  const std::string value = bytes_of(size);
  for (int turn = 0; turn < 150; ++turn) {
    const std::string key = Queue::job(random.below(jobs));
    REQUIRE(queue.client.remove(key).done());
    REQUIRE(queue.client.set(key, value).done());
  }
}

// A container's nodes differ in size, so one may not fit where another was.
TEST_CASE("on a container, deletes make way for stores of all but two pages of their size", "[store][no-eviction]") {
  const auto kind = GENERATE(from_range(cell_kinds));
  CAPTURE(kind);
  Queue queue(kind, 2 * mebibyte);
  queue.fill(1000);
  const std::size_t slack = 2 * page_size / 1000;
  for (std::size_t oldest = 0; oldest < 2000; ++oldest) {
    REQUIRE(queue.client.remove(Queue::job(oldest)).done());
    if (oldest >= slack) REQUIRE(queue.client.set(Queue::job(queue.added++), bytes_of(1000)).done());
  }
}

TEST_CASE("compaction reaches every hole when each item straddles two segments", "[store][no-eviction]") {
  const std::size_t size = GENERATE(65'515, 65'525, 65'529);
  const std::uint64_t seed = GENERATE(range(0, 4));
  CAPTURE(size, seed);
  Queue queue(IndexKind::bst, 3 * mebibyte);
  queue.client.set("q:offset", bytes_of(seed * page_size / 4));
  queue.fill(size);
  Random random(seed);
  for (int turn = 0; turn < 30; ++turn) {
    const std::string key = Queue::job(random.below(queue.added));
    REQUIRE((queue.client.move(key, "q:taken:by:worker").done() && queue.client.remove("q:taken:by:worker").done()));
    REQUIRE(queue.client.set(key, bytes_of(size)).done());
  }
}

TEST_CASE("it fills its quota though a brief item comes and goes after each lasting one", "[store][no-eviction]") {
  const std::size_t lasting = GENERATE(28'000, 44'000, 60'000, 100'000);
  const std::size_t brief = GENERATE(4000, 10'000, 20'000);
  CAPTURE(lasting, brief);
  Queue queue(IndexKind::bst, 24 * mebibyte);
  Random random(lasting + brief);
  const std::string bytes = bytes_of(2 * lasting);
  const auto set = [&](std::string_view key, std::size_t size) {
    return queue.client.set(key, std::string_view(bytes).substr(0, size * (90 + random.below(21U)) / 100)).done();
  };
  while (set(Queue::job(queue.added), lasting) && set("q:brief", brief)) {
    ++queue.added;
    queue.client.remove("q:brief");
  }

  CHECK(queue.client.contents(1).bytes > 24 * mebibyte * 9 / 10);
  CHECK(queue.client.move(Queue::job(5), "q:moved").done());
  CHECK(queue.audit().empty());
}

TEST_CASE("a full namespace accepts again as soon as something is gone", "[store][no-eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const std::string way = GENERATE("expiry", "touch", "flush", "removal");
  CAPTURE(kind, way);
  Queue queue(kind);
  Client& client = queue.client;
  const Time soon = queue.clock.now() + 1;
  const std::size_t size = way == "touch" ? 1000 : 0;
  queue.fill(size, way == "expiry" ? soon : never);

  if (way == "touch") client.touch(Queue::job(0), storage::long_ago);
  if (way == "flush") client.flush(1);
  if (way == "removal") client.remove_range("q:");
  if (way == "expiry") queue.clock.tick();
  // So large that it also needs what the index held.
  CHECK(client.set("q:new", bytes_of(way == "touch" ? size : 5 * page_size)).done());
}

TEST_CASE("a full queue drains", "[store][no-eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const auto [quota, largest] = GENERATE(table<std::size_t, std::size_t>(
      {{mebibyte, 8}, {mebibyte, 300}, {mebibyte, 70'000}, {mebibyte, 200'000}, {5 * mebibyte, 70'000}}));
  CAPTURE(kind, quota, largest);
  Queue queue(kind, quota);
  Client& client = queue.client;
  Random random(largest + static_cast<unsigned>(kind));
  std::map<std::string, std::string> jobs;
  const auto top_up = [&] {
    for (std::size_t bound = largest; bound > 0; ++queue.added) {
      const std::string value = bytes_of(random.below(bound), queue.added);
      if (client.set(Queue::job(queue.added), value).done()) {
        jobs[Queue::job(queue.added)] = value;
      } else {
        bound /= 4;
      }
    }
  };

  top_up();
  for (int turn = 0; !jobs.empty(); ++turn) {
    const auto job = jobs.extract(jobs.begin());
    const std::string taken = "q:doing:worker:" + job.key().substr(7);
    const Answer answer = is_ordered(kind) ? client.claim("q:todo:", "q:doing:worker:") : client.move(job.key(), taken);
    const bool served = answer.key == taken && answer.value == job.mapped() && client.touch(taken, 1000).done() &&
                        client.move(taken, "q:done").done() && client.remove("q:done").done();
    if (!served) FAIL("job " << job.key() << " of " << job.mapped().size() << " bytes");
    if (turn < 300) top_up();
  }
  CHECK(client.contents(1).items == 0);
}

TEST_CASE("a full tree takes a claim or a replacement, however full its page of branches", "[store][no-eviction]") {
  // About as many jobs as one page has branches.
  const std::size_t count = GENERATE(range(2713U, 2718U));
  CAPTURE(count);
  Queue queue(IndexKind::bst);
  Client& client = queue.client;
  client.set("q:a", bytes_of(60'000));
  client.set("q:ballast", "");
  while (queue.added < count - 2) client.set(Queue::job(queue.added++), "");
  for (std::size_t size = page_size, number = 0; size >= 8; size /= 2) {
    while (client.set(Queue::job(number), bytes_of(size)).done()) ++number;
  }
  CHECK(client.remove(Queue::job(2000)).done());
  CHECK(client.set(Queue::job(2000), "").done());
  CHECK(client.claim("q:a", "q:" + std::string(200, 'z')).done());
}

TEST_CASE("a large job that was moved and deleted is off the account at once", "[store][no-eviction]") {
  Fixture fixture({.memory = mebibyte, .evict = false, .threads = 2});
  Client& client = fixture.client;
  const std::string value = bytes_of(4 * page_size);
  client.set("todo", value);
  const auto slow_reader = fixture.store.accessor(1).pin();
  REQUIRE((client.move("todo", "doing").done() && client.remove("doing").done()));
  CHECK(client.set("next", value).done());
}

TEST_CASE("a lowered limit is met by compaction alone", "[store][no-eviction]") {
  Fixture fixture({.memory = 8 * mebibyte, .evict = false});
  Client& client = fixture.client;
  const std::string value = bytes_of(1000);
  for (int number = 0; number < 3000; ++number) client.set(fmt::format("{}-{}", number % 4, number), value);
  for (const char* prefix : {"1", "2", "3"}) client.remove_range(prefix);
  REQUIRE(fixture.store.set_memory(2 * mebibyte));
  fixture.settle();

  CHECK(client.set("new", value).done());
  CHECK(fixture.store.memory_in_use() <= 2 * mebibyte);
  CHECK(client.contents(0).items == 751);
}

}  // namespace skerry::test
