// What a program that embeds the Store can get wrong, with no server in front to check it.
#include <memory>
#include <thread>

#include "storage/containers/michael_hash_table.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {

TEST_CASE("a key that is empty or too long is never stored or found", "[store][embedding]") {
  Fixture fixture({.index = GENERATE(from_range(all_kinds))});
  Client& client = fixture.client;
  const std::string key(GENERATE(as<std::size_t>(), 0, 251, 300, 70'000), 'k');
  for (const std::size_t size : {44U, 250U}) REQUIRE(client.set(std::string(size, 'k'), "value").done());
  client.set("source", "value");

  CHECK(client.set(key, "value").outcome == Outcome::too_large);
  CHECK(client.write(key, "value", {.mode = WriteMode::add}).outcome == Outcome::too_large);
  CHECK(client.fetch(key, {.vivify = never}).outcome == Outcome::too_large);
  CHECK(client.adjust(key, {.vivify = never}).outcome == Outcome::too_large);
  CHECK(client.move("source", key).outcome == Outcome::too_large);
  CHECK(client.get(key).outcome == Outcome::absent);
  CHECK(client.remove(key).outcome == Outcome::absent);
  CHECK(client.contents(0).items == 3);
}

TEST_CASE("a value that is too large is refused", "[store][embedding]") {
  Fixture fixture({.max_item_size = 2000});
  CHECK(fixture.client.set("key", bytes_of(1900)).done());
  CHECK(fixture.client.set("key", bytes_of(2000)).outcome == Outcome::too_large);
  CHECK(fixture.client.get("key").value == bytes_of(1900));
}

TEST_CASE("Options that cannot work are refused, with the cause", "[store][embedding]") {
  const auto refused = [](const storage::Options& options, const std::string& cause) {
    CHECK_THROWS_WITH(Fixture(options), Catch::Matchers::ContainsSubstring(cause));
  };
  refused({.memory = 0}, "Options::memory");
  refused({.memory = SIZE_MAX}, "Options::memory");
  refused({.max_item_size = SIZE_MAX}, "Options::max_item_size");
  refused({.threads = 0}, "Options::threads");
  refused({.threads = storage::max_threads + 1}, "Options::threads");
  refused({.namespaces = {{.name = "q", .evict = false}}}, "needs a quota");
  refused({.namespaces = {{.name = "q", .quota = 1}}}, "the quota of namespace q");
  refused({.namespaces = {{.name = "q", .quota = 64 * mebibyte}}}, "must leave");
  refused({.namespaces = {{.name = "q"}, {.name = "q"}}}, "there already");
  refused({.namespaces = {{.name = "default"}}}, "there already");
  refused({.namespaces = {{.name = "a:b"}}}, "name must have");
}

TEST_CASE("an item outlasts inner pins, and nothing waits for the outer one", "[store][embedding]") {
  Fixture fixture({.memory = 2 * mebibyte});
  Client& client = fixture.client;
  client.set("key", bytes_of(1000, 1));
  {
    const auto pin = client.accessor.pin();
    const storage::Item* item = client.accessor.get(client.accessor.locate("key"));
    REQUIRE(item != nullptr);
    for (int round = 0; round < 5000; ++round) client.set("key", bytes_of(1000, 2));
    fixture.settle();
    CHECK(item->value().to_string() == bytes_of(1000, 1));
  }
  CHECK(client.set("key", bytes_of(1000, 3)).done());
}

TEST_CASE("an entry outlasts an inner pin and the thread that removed it", "[embedding][concurrent]") {
  sync::Epochs epochs(2);
  containers::MichaelHashTable<int, std::shared_ptr<int>> table(GENERATE(0U, 16U));
  sync::Participant reader(epochs, 0);
  std::weak_ptr<int> value;
  {
    const sync::Guard pin(reader);
    table.insert(reader, 1, std::make_shared<int>());
    value = table.find(1)->value;
    {
      const sync::Guard inner(reader);
    }
    std::thread([&] {
      sync::Participant remover(epochs, 1);
      const sync::Guard own_pin(remover);
      table.remove(remover, 1);
    }).join();
    reader.collect();
    CHECK_FALSE(value.expired());
  }
  reader.collect();
  CHECK(value.expired());
}

TEST_CASE("keep_house alone gives back what removals leave", "[store][embedding]") {
  Fixture fixture({.memory = 4 * mebibyte, .index = GENERATE(from_range(native_kinds))});
  Client& client = fixture.client;
  client.replenishes = false;
  for (int number = 0; number < 20'000; ++number) {
    REQUIRE(client.set(std::to_string(number), bytes_of(300)).done());
    if (number >= 100) client.remove(std::to_string(number - 100));
    if (number % 1000 == 0) client.accessor.keep_house();
  }
  CHECK(fixture.audit().empty());
  CHECK(fixture.total(Event::eviction) == 0);
  CHECK(fixture.store.memory_in_use() < mebibyte);
}

TEST_CASE("a writer never waits for a thread that has gone idle", "[store][embedding]") {
  const std::size_t size = GENERATE(range<std::size_t>(0, 48, 8));
  CAPTURE(size);
  Fixture fixture({.memory = mebibyte, .evict = false, .threads = 2, .index = bst});
  Client idle(fixture.store, 1);
  for (const char* key : {"a", "b"}) idle.set(key, "");
  idle.remove("a");

  Accessor& writer = fixture.client.accessor;
  const std::string value = bytes_of(size);
  Room room = Room::made;
  for (int number = 0, waits = 0; room != Room::none && waits < 100; ++number) {
    const std::string key = std::to_string(number);
    const auto write = [&] { return writer.write(writer.locate(key), {.value = {.first = value}}); };
    if (fixture.client.attempt(write).done()) continue;
    room = writer.make_room();
    if (room == Room::soon) ++waits;
  }
  CHECK(room == Room::none);
}

TEST_CASE("one thread's keep_house gives back what an idle thread has removed", "[store][embedding]") {
  Fixture fixture({.memory = 4 * mebibyte, .threads = 2, .index = GENERATE(bst, skip_list, hash_lists)});
  Client idle(fixture.store, 1);
  idle.replenishes = false;
  for (int number = 0; number < 3000; ++number) REQUIRE(idle.set(std::to_string(number), "value").done());
  REQUIRE(idle.remove_range("") == 3000);
  REQUIRE(fixture.pool().has_retired_nodes());

  fixture.client.accessor.keep_house();
  CHECK_FALSE(fixture.pool().has_retired_nodes());
}

}  // namespace skerry::test
