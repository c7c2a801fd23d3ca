// When memory or the file runs out, on a disk that works.
#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {

TEST_CASE("a full file evicts its oldest items, and goes on taking new ones", "[flash]") {
  // A region has 3.9 pages. Values of two pages leave half of it unused, which no compaction can gain.
  const std::size_t size = GENERATE(page_size / 2, 2 * page_size, 3 * page_size);
  CAPTURE(size);
  FlashDisk disk(64);
  FlashRig rig({&disk}, with_pages(96));
  const std::size_t count = 200 * page_size / size;
  REQUIRE(rig.fill("old", count, size) == count);
  REQUIRE(rig.fill("new", 6, size) == 6);
  rig.demote_all();
  CHECK(!rig.user.get("old0").done());
  CHECK(rig.count_kept("new", 6, size) == 6);
  CHECK(rig.figure(FlashFigure::regions_evicted) > 0);
  CHECK(rig.figure(FlashFigure::values_rewritten) == 0);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("an item that is read outlives the eviction of its region", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  rig.fill("read", 1, page_size / 2);
  for (int round = 0; round < 30; ++round) {
    rig.fill(fmt::format("{}-", round), 10, page_size / 2);
    rig.demote_all();
    REQUIRE(rig.count_kept("read", 1, page_size / 2) == 1);
  }
  CHECK(rig.count_kept("0-", 10, page_size / 2) == 0);
}

TEST_CASE("when keys alone fill memory, the oldest stubs are evicted and stores go on", "[flash]") {
  FlashDisk disk(2048);
  FlashRig rig({&disk});
  REQUIRE(rig.fill("", 3000, FlashRig::item_size) == 3000);
  CHECK(!rig.user.get("0").done());
  CHECK(rig.count_kept("", 3000, FlashRig::item_size) > 300);
  CHECK(rig.tier.link().evicted_stubs > 0);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("stubs do not squeeze out the items that stay off flash", "[flash]") {
  FlashDisk disk(8192);
  FlashRig rig({&disk}, with_pages(256));
  constexpr std::size_t small_size = FlashRig::item_size / 2;
  constexpr std::size_t small_count = 256 / 5 * page_size / (small_size + 32);
  REQUIRE(rig.fill("small", small_count, small_size) == small_count);
  REQUIRE(rig.fill("large", 6000, FlashRig::item_size) == 6000);
  CHECK(rig.tier.link().evicted_stubs.load() > 0);
  CHECK(rig.count_kept("small", small_count, small_size) == small_count);
}

TEST_CASE("a flush frees the file", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  for (int round = 0; round < 3; ++round) {
    REQUIRE(rig.fill("", 150, page_size) == 150);
    CHECK(rig.count_kept("", 150, page_size) == 150);
    rig.client.flush_all();
  }
  CHECK(rig.audit_flash() == "");
  CHECK(rig.tier.live_bytes() == 0);
  CHECK(rig.pool().budget.used_for(storage::PageUse::value) == 0);
}

TEST_CASE("a file that is cut short gets its header again", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  rig.rest();
  disk.raw()->truncate(0);
  rig.clock.tick();
  rig.rest();
  CHECK(storage::flash::read_header(*disk.raw()).file_size == disk.size);
}

TEST_CASE("a lowered memory limit is met by moving items to flash", "[flash]") {
  FlashDisk disk(512);
  FlashRig rig({&disk}, with_pages(256));
  REQUIRE(rig.fill("", 100, 2 * page_size) == 100);
  REQUIRE(rig.pool().budget.set_limit(64 * page_size));
  rig.pool().note_change();
  for (int round = 0; round < 200 && rig.pool().budget.is_over_limit(); ++round) {
    rig.client.accessor.keep_house();
    rig.rest();
  }
  CHECK(rig.store.memory_in_use() <= 64 * page_size);
  CHECK(rig.count_kept("", 100, 2 * page_size) == 100);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("the writer frees memory even if the reserve has no page for a stub", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  rig.fill("", 40, page_size / 2);
  std::vector<storage::Chain> held;
  while (storage::Page* page = rig.pool().budget.take(storage::PageUse::value, storage::Priority::reclaiming)) {
    held.push_back(storage::Chain::adopt(page));
  }
  CHECK(rig.fill("new", 40, page_size / 2) == 40);
  CHECK(rig.count_kept("", 40, page_size / 2) >= 36);
  held.clear();
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a large region is compacted without loss, though another file has only small ones", "[flash]") {
  FlashDisk small(64);
  FlashDisk large(512);
  FlashRig rig({&small, &large}, with_pages(128));
  // Of each nine values, so many stay.
  const std::size_t kept = GENERATE(1, 2, 3, 4);
  CAPTURE(kept);
  const std::size_t rounds = 320 / kept;
  for (std::size_t round = 0; round < rounds; ++round) {
    rig.fill(fmt::format("{}-", round), kept, page_size);
    rig.fill("replaced", 9 - kept, page_size);
    rig.demote_all();
  }
  CHECK(rig.figure(FlashFigure::values_rewritten) > 0);
  for (std::size_t round = 0; round < rounds; ++round) {
    REQUIRE(rig.count_kept(fmt::format("{}-", round), kept, page_size) == kept);
  }
}

}  // namespace skerry::test
