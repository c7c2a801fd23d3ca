// Changing the memory, the quotas and the queues' options of a Store that is in use.
#include <atomic>
#include <stdexcept>
#include <thread>

#include "tests/storage/store/flood.hpp"

namespace skerry::test {

TEST_CASE("a refused adjustment changes nothing", "[store][limit]") {
  Fixture fixture(
      {.memory = 16 * mebibyte,
       .namespaces = {{.name = "a", .quota = mebibyte}, {.name = "k", .quota = 8 * mebibyte, .evict = false}}});
  flood(fixture.client, "k:", 3 * mebibyte);
  storage::Options wanted = fixture.store.options();
  wanted.namespaces[0].quota = 2 * mebibyte;
  SECTION("a kept namespace would not fit") { wanted.namespaces[1].quota = 2 * mebibyte; }
  SECTION("the memory is above the ceiling") { wanted.memory = 32 * mebibyte; }
  SECTION("a namespace is missing") { wanted.namespaces.pop_back(); }
  SECTION("set_memory has left no room") { REQUIRE(fixture.store.set_memory(10 * mebibyte)); }
  const std::size_t memory = fixture.store.memory();

  CHECK_THROWS_AS(fixture.store.adjust(wanted), std::invalid_argument);

  CHECK(fixture.store.memory() == memory);
  CHECK(fixture.store.namespaces()[1].pool->budget.limit() * page_size == mebibyte);
  CHECK(fixture.store.namespaces()[2].pool->budget.limit() * page_size == 8 * mebibyte);
}

TEST_CASE("quotas and a queue's options may change while another thread works", "[store][limit][concurrent]") {
  Fixture fixture({.memory = 16 * mebibyte,
                   .namespaces = {{.name = "a", .quota = mebibyte},
                                  {.name = "q",
                                   .index = storage::IndexKind::bst,
                                   .quota = mebibyte,
                                   .evict = false,
                                   .queue = storage::QueueOptions()}}});
  storage::Store& store = fixture.store;
  storage::Options wanted = store.options();
  std::atomic<unsigned> changes{0};
  {
    const std::jthread adjuster([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        wanted.namespaces[0].quota = (2 + changes % 8) * mebibyte;
        wanted.namespaces[1].queue = storage::QueueOptions{.tries = 1 + changes % 8};
        store.adjust(wanted);
        ++changes;
        std::this_thread::yield();
      }
    });
    do {
      flood(fixture.client, "a:", 12 * mebibyte);
      CHECK(store.namespaces()[2].queue->load().tries <= 8);
    } while (changes < 16);
  }
  wanted.namespaces[0].quota = 2 * mebibyte;
  store.adjust(wanted);
  fixture.settle();

  CHECK(fixture.audit().empty());
  CHECK(store.namespaces()[1].pool->budget.used() * page_size <= 2 * mebibyte);
  CHECK(store.namespaces()[0].pool->budget.limit() * page_size == 13 * mebibyte);
  CHECK(store.namespaces()[2].queue->load() == wanted.namespaces[1].queue);
}

}  // namespace skerry::test
