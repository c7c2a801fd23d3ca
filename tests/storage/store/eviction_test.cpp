// How a Store that evicts uses its memory, and gives it back.
#include "tests/storage/store/flood.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {

TEST_CASE("a store never fails, and memory stays within the limit, at any mix of sizes", "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const bool replenishes = GENERATE(true, false);
  CAPTURE(kind, replenishes);
  Fixture fixture({.memory = 2 * mebibyte, .index = kind});
  Client& client = fixture.client;
  client.replenishes = replenishes;
  Random random(static_cast<unsigned>(kind));

  for (const std::size_t largest : {20, 1'000'000, 3000, 70'000, 0, 300'000, 1'000'000}) {
    for (std::size_t bytes = 0; bytes < 6 * mebibyte;) {
      const std::string key = std::to_string(random.below(largest < 100 ? 1'000'000 : 200));
      const std::string value = bytes_of(random.below(largest + 1), bytes);
      const bool stored =
          (largest > page_size && random.one_in(2) ? client.upload(key, value) : client.set(key, value)).done();
      if (!stored || fixture.store.memory_in_use() > 2 * mebibyte)
        FAIL("size " << value.size() << ", stored " << stored);
      if (random.one_in(2)) client.get(key);
      bytes += value.size() + 100;
    }
  }
  CHECK(fixture.total(Event::eviction) > 0);
}

TEST_CASE("the smallest budgets take large values, though each is read", "[store][eviction]") {
  const std::size_t memory = GENERATE(1U, 2U, 4U) * mebibyte;
  using Sizes = std::vector<std::size_t>;
  const Sizes sizes =
      GENERATE(Sizes{page_size}, Sizes{70'000}, Sizes{100, page_size, 300'000}, Sizes{10, 10, 10, 200'000});
  const int reads = GENERATE(1, 8);
  CAPTURE(memory, sizes, reads);
  Fixture fixture({.memory = memory});
  Random random(memory);
  for (int turn = 0; turn < 150; ++turn) {
    const std::string key = std::to_string(random.below(300));
    REQUIRE(fixture.client.upload(key, bytes_of(sizes[random.below(sizes.size())])).done());
    for (int read = 0; read < reads; ++read) fixture.client.touch(key, never);
  }
}

TEST_CASE("items that straddle segments are not copied round and round", "[store][eviction]") {
  const std::size_t size = GENERATE(page_size / 2, page_size * 2 / 3, page_size - 56, page_size - 30, page_size - 1);
  CAPTURE(size);
  Fixture fixture({.memory = 2 * mebibyte});
  fixture.client.set("offset", bytes_of(page_size / 2));
  flood(fixture.client, "k", 20 * mebibyte, size);
  CHECK(fixture.total(Event::relocation) < 2 * fixture.total(Event::item_stored));
}

TEST_CASE("the largest item gets the memory that the index held for tiny ones", "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Fixture fixture({.memory = 2 * mebibyte, .max_item_size = 2 * mebibyte, .index = kind});
  flood(fixture.client, "", 2 * mebibyte, 0);
  CHECK(fixture.client.set("large", bytes_of(25 * page_size)).done());
}

TEST_CASE("the last items of both FIFOs are not copied round and round for a store that cannot fit",
          "[store][eviction]") {
  Fixture fixture({.memory = 2 * mebibyte, .max_item_size = 2 * mebibyte, .index = bst});
  Client& client = fixture.client;
  auto upload = client.accessor.start_upload(client.accessor.locate("slow"));
  REQUIRE(upload.add(bytes_of(mebibyte / 2)) == mebibyte / 2);
  client.set("promoted", "");
  client.get("promoted");
  flood(client, "k", 2 * mebibyte);
  client.remove_range("k");
  client.set("new", "");
  CHECK(client.set("large", bytes_of(24 * page_size)).refused());
}

TEST_CASE("a store that cannot fit is refused in the end", "[store][eviction]") {
  Fixture fixture({.memory = 2 * mebibyte, .max_item_size = 4 * mebibyte});
  Client& client = fixture.client;
  flood(client, "k", 1000, 1);
  SECTION("at once, if it never could") {
    CHECK(client.set("large", bytes_of(2 * mebibyte)).refused());
    CHECK(client.upload("large", bytes_of(2 * mebibyte)).refused());
    CHECK(fixture.total(Event::eviction) == 0);
  }
  SECTION("or while an upload holds the memory") {
    auto upload = client.accessor.start_upload(client.accessor.locate("slow"));
    REQUIRE(upload.add(bytes_of(mebibyte)) == mebibyte);
    CHECK(client.set("large", bytes_of(mebibyte)).refused());
  }
  CHECK(client.set("large", bytes_of(mebibyte)).done());
}

TEST_CASE("memory comes back without any read", "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const std::string way = GENERATE("removal", "expiry", "flush", "delayed flush", "namespace flush");
  CAPTURE(kind, way);
  Fixture fixture({.memory = 16 * mebibyte, .index = kind});
  Client& client = fixture.client;
  const Time soon = fixture.clock.now() + 2;
  for (const std::size_t size : {10, 40'000, 200'000}) {
    flood(client, fmt::format("{}-", size), size == 10 ? mebibyte / 2 : 3 * mebibyte, size,
          way == "expiry" ? soon : never);
  }
  REQUIRE(fixture.store.memory_in_use() > 6 * mebibyte);

  if (way == "removal") client.remove_range("");
  if (way == "flush") client.flush_all();
  if (way == "delayed flush") client.flush_all(soon);
  if (way == "namespace flush") client.flush(0);
  fixture.settle();

  CHECK(client.contents(0).items == 0);
  CHECK(client.contents(0).bytes == 0);
  CHECK(fixture.pool().branches.live_nodes() == 0);
  // Short of a flush, an open segment and the smallest table with its overflow may stay, or the heads of the lists.
  CHECK(fixture.store.memory_in_use() <= (way.ends_with("flush") ? 0 : kind == hash_lists ? 6 : 3) * page_size);
}

TEST_CASE("while a thread stalls in its pin, stores wait within the limit and reads go on", "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Fixture fixture({.memory = 4 * mebibyte, .threads = 2, .index = kind});
  Client& client = fixture.client;
  Accessor& stalled = fixture.store.accessor(1);
  const std::string value = bytes_of(500, 1);
  flood(client, "old", 5 * mebibyte);
  client.set("seen", value);
  const auto try_set = [&](std::string_view key) {
    return client.attempt(
        [&] { return client.accessor.write(client.accessor.locate(key), {.value = {.first = value}}); });
  };
  {
    const auto pin = stalled.pin();
    const storage::Item* seen = stalled.get(stalled.locate("seen"));
    client.remove("seen");
    client.set("kept", value);
    std::size_t waits = 0;
    for (int number = 0; number < 10'000; ++number) {
      if (try_set(fmt::format("new{}", number)).done()) continue;
      if (client.accessor.make_room() == Room::soon) ++waits;
      if (client.accessor.make_room() == Room::none) FAIL("a store is refused");
      client.accessor.keep_house();
      if (waits == 100) break;
    }
    CHECK(waits == 100);
    CHECK(fixture.store.memory_in_use() <= 4 * mebibyte);
    CHECK(client.contents(0).bytes > (is_native(kind) ? 48 : 45) * page_size);
    CHECK(client.get("kept").value == value);
    CHECK(seen->value().to_string() == value);
  }
  flood(client, "later", mebibyte);
}

TEST_CASE("a much-read item outlives a flood", "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const std::size_t size = GENERATE(100, 100'000);
  CAPTURE(kind, size);
  Fixture fixture({.memory = 4 * mebibyte, .index = kind});
  const Answer stored = fixture.client.set("hot", bytes_of(size));
  for (int round = 0; round < 100; ++round) {
    const Answer read = fixture.client.get("hot");
    REQUIRE((read.value == stored.value && read.cas == stored.cas));
    flood(fixture.client, fmt::format("{}-", round), 100'000);
  }
  CHECK_FALSE(fixture.client.has("0-0"));
}

TEST_CASE("nothing is evicted for room that dead, expired or flushed items hold", "[store][eviction]") {
  const std::size_t size = GENERATE(500, 60'000);
  CAPTURE(size);
  Fixture fixture({.memory = 4 * mebibyte});
  Random random(1);
  const std::string value = bytes_of(size);
  const std::size_t keys = 3 * mebibyte / 2 / size;
  for (std::size_t turn = 0; turn < 10 * keys; ++turn) fixture.client.set(std::to_string(random.below(keys)), value);
  fixture.client.flush_all();
  flood(fixture.client, "brief", 3 * mebibyte, size, fixture.clock.now() + 1);
  fixture.clock.tick();
  flood(fixture.client, "lasting", 3 * mebibyte, size);
  CHECK(fixture.total(Event::eviction) == 0);
}

TEST_CASE("a flood evicts nothing from another namespace's quota, and takes no more than its own",
          "[store][eviction]") {
  const auto kind = GENERATE(from_range(all_kinds));
  Fixture fixture(
      {.memory = 4 * mebibyte, .index = kind, .namespaces = {{.name = "q", .index = kind, .quota = mebibyte}}});
  const auto [quiet, loud] = GENERATE(std::pair("q:", "d"), std::pair("d", "q:"));
  flood(fixture.client, quiet, mebibyte / 2);
  const std::vector<std::string> before = fixture.client.scan(quiet);
  flood(fixture.client, loud, 8 * mebibyte);

  CHECK(fixture.client.scan(quiet).size() == before.size());
  CHECK(fixture.client.contents(1).bytes < mebibyte);
  CHECK(fixture.client.contents(0).bytes < 3 * mebibyte);
}

TEST_CASE("a held chain stays readable after its item is gone", "[store][eviction]") {
  Fixture fixture({.memory = 2 * mebibyte});
  Client& client = fixture.client;
  const std::string value = bytes_of(4 * page_size, 7);
  client.set("large", value);
  storage::Chain chain;
  {
    const auto pin = client.accessor.pin();
    chain = storage::Chain::share(client.accessor.get(client.accessor.locate("large"))->value().pages);
  }
  client.remove("large");
  flood(client, "k", 6 * mebibyte);
  client.flush_all();
  fixture.settle();

  CHECK((storage::Value{.pages = chain.last()}.to_string() == value));
  CHECK(fixture.store.memory_in_use() == value.size());
  chain = {};
  CHECK(fixture.store.memory_in_use() == 0);
}

TEST_CASE("set_memory moves the limit both ways, within bounds", "[store][eviction]") {
  Fixture fixture(
      {.memory = 4 * mebibyte, .memory_ceiling = 16 * mebibyte, .namespaces = {{.name = "q", .quota = mebibyte}}});
  storage::Store& store = fixture.store;
  CHECK_FALSE(store.set_memory(17 * mebibyte));
  CHECK_FALSE(store.set_memory(2 * mebibyte - 1));
  CHECK(store.memory() == 4 * mebibyte);

  REQUIRE(store.set_memory(16 * mebibyte));
  flood(fixture.client, "k", 12 * mebibyte);
  CHECK(fixture.total(Event::eviction) == 0);

  REQUIRE(store.set_memory(3 * mebibyte));
  fixture.settle();
  CHECK(store.memory_in_use() <= 2 * mebibyte);
  CHECK(fixture.client.contents(0).bytes > mebibyte);
}

TEST_CASE("a refused set drops the value that it outdates", "[store][eviction]") {
  Fixture fixture({});
  Accessor& accessor = fixture.client.accessor;
  const bool outdates = GENERATE(true, false);
  fixture.client.set("key", "value");
  {
    const auto pin = accessor.pin();
    accessor.refuse(accessor.locate("key"), Event::too_large, outdates);
  }
  CHECK(fixture.client.has("key") != outdates);
  CHECK(fixture.total(Event::too_large) == 1);
}

}  // namespace skerry::test
