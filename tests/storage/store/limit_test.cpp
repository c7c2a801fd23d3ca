// What a lowered limit, a flush and an empty namespace cost.
#include <sys/mman.h>

#include "tests/storage/store/flood.hpp"

namespace skerry::test {
namespace {

std::vector<storage::NamespaceOptions> plain_namespaces(std::size_t count) {
  std::vector<storage::NamespaceOptions> all(count);
  for (std::size_t number = 0; number < count; ++number) all[number].name = fmt::format("n{}", number);
  return all;
}

// Of the addresses from the Store's first page on, those that are backed by memory.
std::size_t resident_bytes(const char* first_page, std::size_t size) {
  std::size_t resident = 0;
  for (std::size_t offset = 0; offset < size; offset += page_size) {
    std::array<unsigned char, page_size / 4096> pages{};
    const bool is_mapped = mincore(const_cast<char*>(first_page) + offset, page_size, pages.data()) == 0;
    if (is_mapped && (pages[0] & 1) != 0) resident += page_size;
  }
  return resident;
}

}  // namespace

TEST_CASE("a limit lowered at any moment is met, and stores go on", "[store][limit]") {
  const auto kind = GENERATE(from_range(native_kinds));
  // The hash table is doubling from 73,728 keys on.
  const std::size_t keys = GENERATE(73'000, 76'000, 81'000);
  CAPTURE(kind, keys);
  Fixture fixture({.memory = 32 * mebibyte, .index = kind});
  flood(fixture.client, "", keys * 24, 0);
  REQUIRE(fixture.store.set_memory(2 * mebibyte));

  flood(fixture.client, "meanwhile", mebibyte / 4);
  CHECK(fixture.audit().empty());
  CHECK(fixture.store.memory_in_use() <= 2 * mebibyte);
  CHECK(fixture.client.contents(0).bytes > mebibyte / 2);
  CHECK(fixture.client.has("meanwhile0"));
}

TEST_CASE("a lowered limit shrinks the indexes and keeps the hottest items", "[store][limit]") {
  Fixture fixture({.memory = 32 * mebibyte, .namespaces = plain_namespaces(4)});
  Client& client = fixture.client;
  const auto key_of = [](std::size_t number) { return fmt::format("n{}:{}", number % 4, number); };
  constexpr std::size_t keys = 200'000;
  for (std::size_t number = 0; number < keys; ++number) client.set(key_of(number), "v");
  for (std::size_t number = 0; number < keys; ++number) {
    for (int reads = number % 201 == 0 ? 4 : number % 2 == 0 ? 1 : 0; reads > 0; --reads) client.get(key_of(number));
  }
  REQUIRE(fixture.store.set_memory(3 * mebibyte));
  fixture.settle();

  std::size_t lost = 0;
  for (std::size_t number = 0; number < keys; number += 201) lost += client.has(key_of(number)) ? 0 : 1;
  CHECK(lost == 0);
  CHECK(fixture.store.memory_in_use() <= 3 * mebibyte);
  CHECK(client.contents(1).items > 8000);
}

TEST_CASE("a limit lowered on a flushed cache takes back the eviction history", "[store][limit]") {
  Fixture fixture({.memory = 16 * mebibyte});
  flood(fixture.client, "", 12 * mebibyte, 0);
  fixture.client.flush_all();
  fixture.settle();
  REQUIRE(fixture.store.memory_in_use() > 2 * page_size);
  REQUIRE(fixture.store.set_memory(mebibyte));
  fixture.settle();
  CHECK(fixture.store.memory_in_use() == 0);
}

TEST_CASE("memory beyond a lowered limit goes back to the system, and can be had again", "[store][limit]") {
  constexpr std::size_t memory = 32 * mebibyte;
  Fixture fixture({.memory = memory, .namespaces = {{.name = "kept", .quota = mebibyte, .evict = false}}});
  Client& client = fixture.client;
  client.set("first", "");
  const char* first_page = [&] {
    const auto pin = client.accessor.pin();
    return fixture.pool().budget.arena().page_of(client.accessor.get(client.accessor.locate("first"))).data;
  }();
  flood(client, "old", memory - 4 * mebibyte, 5000);
  // Its pages lie near the end, and never move.
  const std::string kept = bytes_of(3 * page_size, 1);
  client.set("kept:item", kept);
  REQUIRE(resident_bytes(first_page, memory) > memory * 3 / 4);

  for (const std::size_t limit : {8 * mebibyte, memory, 4 * mebibyte}) {
    CAPTURE(limit);
    REQUIRE(fixture.store.set_memory(limit));
    fixture.settle();
    CHECK(resident_bytes(first_page, memory) <= limit + 2 * page_size);
    flood(client, fmt::format("{}-", limit), limit * 3 / 2, 5000);
    CHECK(resident_bytes(first_page, memory) <= limit + 2 * page_size);
    CHECK(client.contents(0).bytes > limit / 2);
    CHECK(client.get("kept:item").value == kept);
  }
}

TEST_CASE("namespaces with few keys take little memory", "[store][limit]") {
  const std::size_t keys = GENERATE(1, 150);
  Fixture fixture({.memory = 64 * mebibyte, .namespaces = plain_namespaces(300)});
  for (std::size_t number = 0; number < 300 * keys; ++number) {
    fixture.client.set(fmt::format("n{}:{}", number % 300, number), "");
  }
  CHECK(fixture.audit().empty());
  CHECK(fixture.store.memory_in_use() < 300 * (2048 + 100 * keys));
  CHECK(fixture.client.scan("n7:").size() == keys);
}

TEST_CASE("small flushes start no sweep until they add up", "[store][limit]") {
  const bool evicts = GENERATE(true, false);
  Fixture fixture({.memory = 8 * mebibyte, .evict = evicts, .namespaces = plain_namespaces(1)});
  Client& client = fixture.client;
  flood(client, "other", 6 * mebibyte);
  const auto sweeps_after_flushing = [&](std::size_t bytes) {
    flood(client, "n0:", bytes);
    client.flush(1);
    fixture.settle();
    return fixture.pool().allocator.sealed().flushes();
  };
  CHECK(sweeps_after_flushing(1000) == 0);
  CHECK(sweeps_after_flushing(120'000) == 0);
  CHECK(sweeps_after_flushing(120'000) > 0);
  CHECK(fixture.store.memory_in_use() < 6 * mebibyte + 10 * page_size);
}

TEST_CASE("a delayed flush that is put off again takes no more memory", "[store][limit]") {
  Fixture fixture({.namespaces = plain_namespaces(10)});
  Client& client = fixture.client;
  const auto waiting = [&] { return fixture.store.keyspace().root().delayed; };
  client.flush_all(fixture.clock.now() + 1);
  const auto first = waiting();
  client.flush_all(fixture.clock.now() + 2);
  CHECK(waiting() == first);

  client.set("n3:key", "value");
  fixture.clock.tick();
  CHECK(client.has("n3:key"));
  fixture.clock.tick();
  CHECK_FALSE(client.has("n3:key"));
}

}  // namespace skerry::test
