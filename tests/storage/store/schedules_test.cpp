// One scripted schedule for each shortcut that random ones could miss.
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

// Namespaces `a` and `b`. The test body is `client`, and each logical thread has a Client of its own.
struct Script : Fixture {
  explicit Script(IndexKind first, IndexKind second = IndexKind::bst, bool evict = true)
      : Fixture({.memory = 31 * page_size,
                 .evict = evict,
                 .threads = 5,
                 .namespaces = {{.name = "a", .index = first}, {.name = "b", .index = second}}}) {}

  template <class Command>
  int spawn(Command command) {
    const int thread = spawned++;
    return simulation.spawn([=, this] {
      Client own(store, thread + 1);
      answers[thread] = command(own);
    });
  }
  Answer finish(int thread) {
    simulation.finish(thread);
    return answers[thread];
  }

  // Stores "a:hot", and returns a thread that is about to relocate it.
  int relocate_hot_item() {
    client.set("a:hot", "value");
    client.get("a:hot");
    const int thread = spawn([this](Client& own) {
      for (int number = 0; total(Event::relocation) == 0; ++number) own.set(std::to_string(number), bytes_of(400));
      return Answer{};
    });
    REQUIRE(simulation.run_until(thread, "store: relocating"));
    return thread;
  }

  // Leaves `own` a reusable hole of this size, in a sealed segment whose other items expire in a second.
  void leave_hole(Client& own, std::size_t size) {
    own.set("a:hole", bytes_of(size));
    for (int number = 0; number < 3; ++number) own.set(fmt::format("a:{}", number), bytes_of(400), clock.now() + 1);
    own.remove("a:hole");
    own.remove("a:2");
  }

  // With eviction off.
  void fill(Time expiry = never) {
    int number = 0;
    for (std::size_t size = page_size * 7 / 8; size > 0; size /= 4) {
      while (client.set(fmt::format("a:{}", number), bytes_of(size), expiry).done()) ++number;
    }
  }

  // What a set that found no room is told, once it has done all that it can for itself.
  Room room_for(std::size_t size) {
    const std::string value = bytes_of(size);
    const auto set = [&] {
      return client.accessor.write(client.accessor.locate("a:new"), {.value = {.first = value}});
    };
    REQUIRE(client.attempt(set).refused());
    for (int tries = 0; tries < 10; ++tries) client.accessor.make_room();
    return client.accessor.make_room();
  }

  Simulation simulation;
  int spawned = 0;
  std::array<Answer, 4> answers;
};

}  // namespace

TEST_CASE("a touch that succeeds during a move goes with the item", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)), GENERATE(from_range(all_kinds)));
  script.client.set("a:key", "value", 10);
  const int mover = script.spawn([](Client& own) { return own.move("a:key", "b:key"); });
  REQUIRE(script.simulation.run_until(mover, GENERATE("move: source found", "move: expiry frozen", "move: prepared")));

  CHECK(script.client.touch("a:key", 99).done());
  CHECK(script.finish(mover).done());
  CHECK(script.client.get("b:key").expiry == 99);
}

TEST_CASE("a touch that succeeds during a relocation is kept", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  const int reclaimer = script.relocate_hot_item();
  const std::uint64_t cas = script.client.get("a:hot").cas;

  CHECK(script.client.touch("a:hot", 99).cas == cas);
  script.finish(reclaimer);
  CHECK(script.client.get("a:hot").expiry == 99);
}

TEST_CASE("a touch that succeeds just as the item expires is kept", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  Accessor& accessor = script.client.accessor;
  script.client.set("a:key", "value", script.clock.now() + 1);
  const int reader = script.spawn([](Client& own) { return own.get("a:key"); });
  const Answer touched = script.client.attempt([&] {
    script.clock.tick();
    REQUIRE(script.simulation.run_until(reader, "index: prepared"));
    return accessor.fetch(accessor.locate("a:key"), {.touch = 99});
  });

  CHECK(touched.done());
  CHECK(script.finish(reader).expiry == 99);
}

TEST_CASE("a cas that meets a relocation succeeds", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  const int reclaimer = script.relocate_hot_item();
  const std::uint64_t cas = script.client.get("a:hot").cas;
  const int writer = script.spawn([=](Client& own) { return own.write("a:hot", "new", {.cas = {.expected = cas}}); });
  REQUIRE(script.simulation.run_until(writer, "index: prepared"));
  REQUIRE(script.simulation.run_until(reclaimer, "index: committed"));

  script.simulation.run();
  CHECK(script.finish(writer).done());
  CHECK(script.client.get("a:hot").value == "new");
}

TEST_CASE("a move does not answer that the target exists unless the source did too", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)), GENERATE(from_range(all_kinds)));
  script.client.set("a:key", "value");
  const int mover = script.spawn([](Client& own) { return own.move("a:key", "b:key"); });
  REQUIRE(script.simulation.run_until(mover, "move: source found"));
  script.client.remove("a:key");
  script.client.set("b:key", "other");

  CHECK(script.finish(mover).outcome == Outcome::absent);
}

TEST_CASE("a claim passes over no smaller key that was stored before the one it takes", "[store][simulated]") {
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(steps);
    Script script(IndexKind::bst);
    script.client.set("a:4", "early");
    script.client.set("a:5", "early");
    const int claimer = script.spawn([](Client& own) { return own.claim("a:", "b:"); });
    if (!script.simulation.run_steps(claimer, steps)) break;
    script.client.set("a:1", "smaller");
    script.client.set("a:4", "late");

    const Answer answer = script.finish(claimer);
    REQUIRE((answer.value == "early" || answer.value == "smaller"));
  }
}

TEST_CASE("a claim that meets a tombstone takes the key beyond it", "[store][simulated]") {
  Script script(IndexKind::bst, GENERATE(from_range(all_kinds)));
  for (const char* key : {"a:1", "a:2", "a:7"}) script.client.set(key, "value");
  const int remover = script.spawn([](Client& own) { return own.remove("a:1"); });
  REQUIRE(script.simulation.run_until(remover, "index: committed"));

  CHECK(script.client.claim("a:", "b:").key == "b:2");
  CHECK(script.finish(remover).done());
  CHECK(script.client.scan("a:") == std::vector<std::string>{"a:7"});
}

TEST_CASE("a move brings nothing through a flush", "[store][simulated]") {
  const auto first = GENERATE(from_range(all_kinds));
  const auto second = GENERATE(from_range(native_kinds));
  const std::string flushed = GENERATE("all", "source", "target");
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(first, second, flushed, steps);
    Script script(first, second);
    Client& client = script.client;
    const std::string value = bytes_of(page_size * 3 / 2);
    client.set("a:key", value);
    const int mover = script.spawn([](Client& own) { return own.move("a:key", "b:key"); });
    if (!script.simulation.run_steps(mover, steps)) break;

    const std::uint32_t space = flushed == "source" ? 1 : 2;
    if (flushed == "all") {
      client.flush_all();
    } else if (!client.flush(space)) {
      // It waits for the move, and has changed nothing.
      REQUIRE(script.finish(mover).done());
      REQUIRE(client.get("b:key").value == value);
      REQUIRE(client.flush(space));
      continue;
    }
    const bool waiting = client.has("a:key");
    const bool arrived = client.has("b:key");
    client.accessor.keep_house();
    const Answer answer = script.finish(mover);
    script.settle();

    REQUIRE_FALSE(client.has("a:key"));
    REQUIRE(client.get("b:key").value == (waiting || arrived ? value : ""));
    if (flushed == "target") REQUIRE(answer.done());
    if (flushed == "all") REQUIRE_FALSE(arrived);
    if (flushed == "source") REQUIRE(answer.done() == arrived);
  }
}

TEST_CASE("a move does not take a new item into an index that has been flushed", "[store][simulated]") {
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(steps);
    Script script(IndexKind::bst);
    const int mover = script.spawn([](Client& own) { return own.move("a:job", "b:job"); });
    if (!script.simulation.run_steps(mover, steps)) break;
    REQUIRE(script.client.flush(2));
    script.client.set("a:job", "new work");
    REQUIRE(script.client.has(script.finish(mover).done() ? "b:job" : "a:job"));
  }
}

TEST_CASE("a move to a shorter key whose source is deleted leaves the account right", "[store][simulated]") {
  Script script(IndexKind::bst, IndexKind::bst, false);
  const std::string key = "a:" + std::string(100, 'k');
  script.client.set(key, "v");
  const int mover = script.spawn([&](Client& own) { return own.move(key, "a:x"); });
  REQUIRE(script.simulation.run_until(mover, "move: expiry frozen"));
  script.client.remove(key);
  REQUIRE(script.simulation.run_until(mover, "move: removal prepared"));

  CHECK(script.client.set("a:new", "hello").done());
  CHECK(script.finish(mover).outcome == Outcome::absent);
  CHECK(script.audit().empty());
}

TEST_CASE("what is stored in an index that has just been flushed is reclaimed", "[store][simulated]") {
  for (std::size_t steps = 0;; ++steps) {
    CAPTURE(steps);
    Script script(IndexKind::bst);
    const int writer = script.spawn([](Client& own) { return own.set("a:key", "value"); });
    if (!script.simulation.run_steps(writer, steps)) break;
    script.client.flush_all();
    script.finish(writer);
    script.settle();
    REQUIRE(script.client.has("a:key") == (script.store.memory_in_use() > 0));
  }
}

TEST_CASE("a claim finds a job though the queue's front is replaced behind its search", "[store][simulated]") {
  for (std::size_t steps = 1;; ++steps) {
    CAPTURE(steps);
    Script script(IndexKind::bst);
    script.client.set("a:2", "job");
    script.client.set("a:3", "job");
    const int remover = script.spawn([](Client& own) { return own.remove("a:2"); });
    REQUIRE(script.simulation.run_until(remover, "index: committed"));
    const int claimer = script.spawn([](Client& own) { return own.claim("a:", "b:"); });
    const bool midway = script.simulation.run_steps(claimer, steps);
    script.client.set("a:1", "job");
    script.client.remove("a:3");
    const Answer claimed = script.finish(claimer);
    script.finish(remover);
    REQUIRE(claimed.done());
    if (!midway) break;
  }
}

TEST_CASE("a move that cannot allocate loses nothing", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)), GENERATE(from_range(native_kinds)), false);
  Client& client = script.client;
  Accessor& accessor = client.accessor;
  const Answer stored = client.set("a:key", bytes_of(page_size * 3 / 2));
  const auto move = [&] { return accessor.move(accessor.locate("a:key"), accessor.locate("b:key")); };
  SECTION("its descriptor") {
    const FailingAllocation failing(1);
    CHECK(client.attempt(move).refused());
  }
  SECTION("its pages") {
    auto upload = accessor.start_upload(accessor.locate("slow"));
    upload.add(bytes_of(31 * page_size));
    client.set("b:other", "");
    script.fill();
    CHECK(client.attempt(move).refused());
  }

  CHECK(client.get("a:key").cas == stored.cas);
  CHECK_FALSE(client.has("b:key"));
  CHECK(client.contents(2).items == client.scan("b:").size());
  CHECK(client.run(move).value == stored.value);
}

TEST_CASE("moves in progress do not use up a full namespace's headroom", "[store][simulated]") {
  Script script(IndexKind::bst, IndexKind::bst, false);
  script.fill();
  for (int number = 0; number < 2; ++number) {
    const int mover = script.spawn(
        [=](Client& own) { return own.move(fmt::format("a:{}", number), fmt::format("a:moved{}", number)); });
    REQUIRE(script.simulation.run_until(mover, "move: prepared"));
  }
  script.simulation.run();
  for (int mover = 0; mover < 2; ++mover) CHECK(script.finish(mover).done());
}

TEST_CASE("a store waits for an expired item that another thread is about to reap", "[store][simulated]") {
  Script script(IndexKind::bst, IndexKind::bst, false);
  script.fill();
  script.client.touch("a:0", script.clock.now() + 1);
  script.clock.tick();
  const int sweeper = script.spawn([](Client& own) {
    own.accessor.keep_house();
    return Answer{};
  });
  REQUIRE(script.simulation.run_until(sweeper, "index: prepared"));

  CHECK(script.room_for(page_size / 2) == Room::soon);
  script.finish(sweeper);
  CHECK(script.client.set("a:new", bytes_of(page_size / 2)).done());
}

TEST_CASE("a store waits for the pages of a value that another thread is building", "[store][simulated]") {
  Script script(IndexKind::bst);
  const int writer = script.spawn([](Client& own) { return own.set("a:large", bytes_of(20 * page_size)); });
  REQUIRE(script.simulation.run_until(writer, "store: pages built"));

  CHECK(script.room_for(20 * page_size) == Room::soon);
  CHECK(script.finish(writer).done());
  CHECK(script.client.set("a:new", bytes_of(20 * page_size)).done());
}

TEST_CASE("a store waits for evicted pages that another thread may still be reading", "[store][simulated]") {
  Script script(IndexKind::bst);
  const std::string value = bytes_of(24 * page_size);
  script.client.set("a:old", value);
  const int writer = script.spawn([&](Client& own) { return own.set("a:new", value); });
  while (script.total(Event::eviction) == 0) REQUIRE(script.simulation.run_steps(writer, 1));
  {
    const auto pin = script.client.accessor.pin();
    CHECK(script.simulation.run_steps(writer, 5000));
  }
  CHECK(script.finish(writer).done());
}

TEST_CASE("a store frees the branches that an idle thread has retired", "[store][simulated]") {
  Script script(IndexKind::bst);
  for (int number = 0; number < 200; ++number) script.client.set(fmt::format("a:{}", number), "");
  Client other(script.store, 1);
  other.replenishes = false;
  other.remove_range("a:");

  CHECK(script.room_for(24 * page_size) == Room::made);
  CHECK(script.client.set("a:new", bytes_of(24 * page_size)).done());
}

TEST_CASE("pages come back though they were retired out of the order of their stamps", "[store][schedule]") {
  constexpr std::size_t memory = 16 * page_size;
  storage::Arena arena(memory, memory);
  sync::Epochs epochs(1);
  storage::Budget budget(arena, epochs, memory, true);
  storage::Page& early = *budget.take(storage::PageUse::index, storage::Priority::ordinary);
  storage::Page& late = *budget.take(storage::PageUse::index, storage::Priority::ordinary);
  Simulation simulation(0);
  const int slow = simulation.spawn([&] { budget.retire(early); });

  REQUIRE(simulation.run_until(slow, "budget: stamped"));
  REQUIRE(epochs.outlive(epochs.stamp()));
  budget.retire(late);
  simulation.finish(slow);
  budget.collect();

  CHECK(budget.used() == 0);
}

TEST_CASE("a page whose holds are retired one after another waits out the last one's grace", "[store]") {
  constexpr std::size_t memory = 16 * page_size;
  storage::Arena arena(memory, memory);
  sync::Epochs epochs(1);
  sync::Participant reader(epochs, 0);
  storage::Budget budget(arena, epochs, memory, true);
  storage::Page& page = *budget.take(storage::PageUse::index, storage::Priority::ordinary);
  budget.retire(*storage::Chain::share(&page).detach());
  REQUIRE(epochs.outlive(epochs.stamp()));
  {
    const sync::Guard pin(reader);
    budget.retire(page);
    budget.collect();
    CHECK(budget.used() == 1);
    CHECK(budget.leaving() == 1);
  }
  budget.collect();
  CHECK(budget.used() == 0);
  CHECK(budget.leaving() == 0);
}

TEST_CASE("a hole is not refilled while a reader may still be in it", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  Accessor& reader = script.store.accessor(1);
  script.client.set("a:key", "first");
  reset_checkpoints();
  {
    const auto pin = reader.pin();
    const storage::Item* item = reader.get(reader.locate("a:key"));
    for (int count = 0; count < 10; ++count) script.client.set("a:key", "later");
    CHECK(item->value().first == "first");
  }
  for (int count = 0; count < 2; ++count) script.client.set("a:key", "final");
  CHECK(checkpoint_count("store: refilling") > 0);
}

TEST_CASE("a segment is not walked while a hole in it is being refilled", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  const int writer = script.spawn([&](Client& own) {
    script.leave_hole(own, 100);
    sync::checkpoint("test: hole left");
    return own.set("a:fill", bytes_of(100));
  });
  REQUIRE(script.simulation.run_until(writer, "test: hole left"));
  REQUIRE(script.simulation.run_until(writer, "store: refilling"));
  script.clock.tick();
  for (int slices = 0; slices < 5; ++slices) script.client.accessor.keep_house();
  script.finish(writer);

  script.settle();
  for (int number = 0; number < 8; ++number) script.client.set(std::to_string(number), bytes_of(900));
  CHECK(script.client.get("a:fill").value == bytes_of(100));
}

TEST_CASE("a hole in a segment that has been freed is left alone", "[store][simulated]") {
  Script script(GENERATE(from_range(all_kinds)));
  script.leave_hole(script.client, 100);
  script.settle();
  const int fillers = GENERATE(0, 8);
  for (int number = 0; number < fillers; ++number) script.client.set(std::to_string(number), bytes_of(900));

  reset_checkpoints();
  script.client.set("a:fill", bytes_of(100));
  CHECK(checkpoint_count("store: refilling") == 0);
  CHECK(script.client.get("a:fill").value == bytes_of(100));
}

}  // namespace skerry::test
