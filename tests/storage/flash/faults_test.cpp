// A disk that is slow, hangs or fails, and a heap that is exhausted.
#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/heap.hpp"

namespace skerry::test {
namespace {

constexpr std::size_t half_page = page_size / 2;

// Stores items until the writer calls the disk, and does the work before that call returns.
void while_stalled(FlashRig& rig, FlashDisk& disk, std::size_t size, const std::function<void()>& work) {
  rig.step();  // That writes the header.
  bool has_stalled = false;
  disk.during_write = [&] {
    if (!std::exchange(has_stalled, true)) work();
  };
  int number = 0;
  while (!has_stalled) {
    const std::string key = fmt::format("before{}", number++);
    REQUIRE(rig.user.set(key, value_named(key, size)).done());
    rig.step();
  }
  disk.during_write = [] {};
}

// Leaves each region with one live value among dead ones, until the cleaner has to compact. Returns how many those are.
std::size_t fragment(FlashRig& rig) {
  std::size_t count = 0;
  while (rig.figure(FlashFigure::free_regions) != 3) {
    REQUIRE(count < 16);
    rig.fill(fmt::format("{}-", count++), 1, half_page);
    rig.fill("replaced", 1, 3 * page_size);
    rig.demote_all();
  }
  return count;
}

}  // namespace

TEST_CASE("while the disk is stalled, only new items for flash wait", "[flash]") {
  FlashDisk disk(1024);
  FlashRig rig({&disk}, with_pages(256));
  std::size_t burst = 0;
  std::size_t overwritten = 0;
  std::size_t small = 0;
  const bool small_come_first = GENERATE(false, true);
  while_stalled(rig, disk, half_page, [&] {
    rig.clock.tick(10);
    burst = rig.fill("burst", 100, half_page);
    if (small_come_first) small = rig.fill("small", 300, page_size / 8);
    Random random(1);
    for (; overwritten < 1000; ++overwritten) {
      const std::string key = fmt::format("before{}", random.below(300));
      if (!rig.user.set(key, value_named(key, half_page)).done()) break;
    }
    if (!small_come_first) small = rig.fill("small", 300, page_size / 8);
  });
  CHECK(burst < 100);
  CHECK(overwritten == 1000);
  CHECK(small == 300);

  CHECK(rig.fill("after", 100, half_page) == 100);
  CHECK(rig.count_kept("before", 300, half_page) == 300);
  CHECK(rig.count_kept("burst", burst, half_page) == burst);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a writer that was put off is resumed once the disk has made room", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  rig.user.wait = [](int waits) { return waits < 10; };
  REQUIRE(rig.fill("", 200, half_page) < 200);
  const storage::Shortage shortage = rig.client.accessor.shortage();
  REQUIRE(shortage.refusal == storage::Refusal::not_yet);
  CHECK(rig.store.changes().resumptions() == shortage.resumptions);
  rig.rest();
  CHECK(rig.store.changes().resumptions() > shortage.resumptions);
  CHECK(rig.fill("next", 1, half_page) == 1);
}

TEST_CASE("nobody waits for a write that has hung for 30 seconds", "[flash]") {
  // With small items in most of memory, the segment that is being written has all the others.
  const auto [small_items, size] = GENERATE(std::pair(0, half_page), std::pair(190, 15 * page_size));
  CAPTURE(small_items);
  FlashDisk disk(1024);
  FlashRig rig({&disk});
  rig.fill("small", static_cast<std::size_t>(small_items), page_size / 8);
  std::size_t stored = 0;
  while_stalled(rig, disk, size, [&, size = size] {
    rig.clock.tick(30);
    stored = rig.fill("during", 200, size);
  });
  CHECK(stored == 200);
  CHECK(rig.count_kept("during", 200, size) > 0);

  const std::uint64_t written = rig.figure(FlashFigure::values_written);
  CHECK(rig.fill("after", 20, 4 * page_size) == 20);
  CHECK(rig.count_kept("after", 20, 4 * page_size) == 20);
  CHECK(rig.figure(FlashFigure::values_written) > written);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a read that hangs is a miss after 30 seconds, and those behind it are at once", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  rig.fill("", 3, half_page);
  rig.demote_all();
  std::string record(half_page + storage::FlashLink::checksum_size, '\0');
  bool has_woken = false;
  storage::flash::Read read(rig.tier.reads(), rig.place_of("0"), record, nullptr, [&] { has_woken = true; });
  disk.during_read = [&] {
    rig.clock.tick(29);
    CHECK(read.result() == storage::flash::Volume::Read::would_wait);
    rig.clock.tick();
    CHECK(read.result() == storage::flash::Volume::Read::failed);
    CHECK(!rig.user.get("1").done());
  };
  rig.tier.reads().serve_one();
  CHECK(!has_woken);
  disk.during_read = [] {};
  CHECK(rig.user.get("2").done());
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a read that fails, is short or is damaged is a miss, which is counted and logged", "[flash]") {
  using enum FlashDisk::Reads;
  const FlashDisk::Reads reads = GENERATE(fail, are_short, are_corrupted, work);
  FlashDisk disk(64);
  disk.is_cached = GENERATE(false, true);
  FlashRig rig({&disk});
  rig.step();
  disk.loses_writes = reads == work;
  rig.fill("", 20, half_page);
  rig.demote_all();
  disk.reads = reads;
  CHECK(rig.user.append("0", "more").outcome == Outcome::absent);
  CHECK(rig.count_kept("", 20, half_page) == 0);
  CHECK(rig.figure(FlashFigure::failed_reads) == 20);
  CHECK(rig.figure(FlashFigure::damaged_reads) == (reads == are_corrupted || reads == work ? 20 : 0));
  CHECK(std::ranges::count(rig.log, '\n') == 1);
  CHECK(rig.audit_flash() == "");
  CHECK(rig.tier.live_bytes() == 0);
}

TEST_CASE("compaction does not give a damaged value a right checksum", "[flash]") {
  using enum FlashDisk::Reads;
  FlashDisk disk(64);
  FlashRig rig({&disk});
  const std::size_t count = fragment(rig);
  disk.reads = GENERATE(fail, are_short, are_corrupted);
  rig.fill("more", 2, 3 * page_size);
  rig.demote_all();
  disk.reads = work;
  const std::uint64_t failed = rig.figure(FlashFigure::failed_reads);
  std::size_t kept = 0;
  for (std::size_t number = 0; number < count; ++number)
    kept += rig.count_kept(fmt::format("{}-", number), 1, half_page);
  CHECK(failed > 0);
  CHECK(kept == count - failed);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("failed writes during a compaction evict nothing", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  fragment(rig);
  disk.during_read = [&] { disk.failing_writes = rig.figure(FlashFigure::failed_writes) < 12 ? 3 : 0; };
  rig.fill("more", 1, 3 * page_size);
  for (int round = 0; round < 80; ++round) rig.demote_all();
  CHECK(rig.figure(FlashFigure::failed_writes) == 12);
  CHECK(rig.figure(FlashFigure::values_rewritten) > 0);
  CHECK(rig.total(Event::eviction) == 0);
}

TEST_CASE("compaction loses nothing while a thread that stays pinned keeps it from getting a page", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  fragment(rig);
  rig.fill("more", 1, 3 * page_size);
  rig.tier.writer().item_age = 1;
  rig.clock.tick(2);
  while (rig.figure(FlashFigure::regions_opened) < 14) REQUIRE(rig.step() != Step::idle);
  rig.pool().allocator.seal_open(storage::Fifo::stubs);
  rig.pool().budget.epochs().outlive(rig.pool().budget.epochs().stamp());
  {
    const auto pin = rig.client.accessor.pin();
    storage::Budget& budget = rig.pool().budget;
    while (storage::Page* page = budget.take(storage::PageUse::value, storage::Priority::reclaiming)) {
      budget.retire(*page);
    }
    for (int steps = 0; steps < 200; ++steps) rig.step();
  }
  rig.rest();
  CHECK(rig.figure(FlashFigure::values_rewritten) > 0);
  CHECK(rig.total(Event::eviction) == 0);
}

TEST_CASE("a region that empties while its compaction is held up can be filled again", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  fragment(rig);
  disk.during_read = [&] { disk.failing_writes = rig.figure(FlashFigure::failed_writes) < 4 ? 3 : 0; };
  rig.fill("more", 1, 3 * page_size);
  rig.tier.writer().item_age = 1;
  for (int seconds = 0; rig.figure(FlashFigure::failed_writes) < 4; ++seconds) {
    REQUIRE(seconds < 100);
    rig.clock.tick();
    rig.step();
  }
  rig.client.flush_all();
  rig.fill("after", 20, half_page);
  rig.settle();
  for (int round = 0; round < 3; ++round) {
    rig.step();
    rig.clock.tick();
    rig.client.accessor.keep_house();
  }
  rig.demote_all();
  CHECK(rig.count_kept("after", 20, half_page) == 20);
  CHECK(rig.figure(FlashFigure::values_rewritten) == 0);
}

TEST_CASE("a write that fails once loses nothing", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  rig.step();
  int writes = 0;
  disk.during_write = [&] { disk.failing_writes = ++writes % 5 == 0 ? 1 : 0; };
  REQUIRE(rig.fill("", 200, half_page) == 200);
  CHECK(rig.count_kept("", 200, half_page) == 200);
  CHECK(rig.log == "");
}

TEST_CASE("while the disk fails, items are served from memory, and flash is used again once it works", "[flash]") {
  FlashDisk disk(512);
  FlashRig rig({&disk});
  if (GENERATE(false, true)) rig.step();  // Otherwise not even the header can be written.
  disk.failing_writes = FlashDisk::for_good;
  for (int round = 0; round < 5; ++round) {
    REQUIRE(rig.fill(fmt::format("{}-", round), 100, half_page) == 100);
    rig.clock.tick(60);
    rig.rest();
  }
  CHECK(rig.count_kept("4-", 100, half_page) > 50);
  CHECK(std::ranges::count(rig.log, '\n') == 1);

  disk.failing_writes = 0;
  rig.clock.tick(60);
  rig.step();
  REQUIRE(rig.fill("after", 200, half_page) == 200);
  CHECK(rig.count_kept("after", 200, half_page) == 200);
  CHECK_THAT(rig.log, Catch::Matchers::ContainsSubstring("works again"));
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("when one of two files fails, the other takes the items", "[flash]") {
  FlashDisk failing(256);
  FlashDisk working(256);
  FlashRig rig({&failing, &working}, with_pages(96));
  REQUIRE(rig.fill("before", 120, page_size) == 120);
  failing.failing_writes = FlashDisk::for_good;
  REQUIRE(rig.fill("after", 120, page_size) == 120);
  CHECK(rig.figure(FlashFigure::failed_writes) == 1);
  CHECK(rig.count_kept("before", 120, page_size) == 120);
  CHECK(rig.count_kept("after", 120, page_size) == 120);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("on a full disk, stores go on with what room the file has", "[flash]") {
  const std::size_t regions = GENERATE(0, 1, 2, 3, 8);
  CAPTURE(regions);
  FlashDisk disk(256);
  disk.room = (8 + regions * 16) * page_size;
  FlashRig rig({&disk}, with_pages(96));
  for (int round = 0; round < 4; ++round) {
    REQUIRE(rig.fill(fmt::format("{}-", round), 120, page_size) == 120);
    rig.clock.tick(60);
  }
  CHECK(rig.figure(FlashFigure::failed_writes) > 0);
  if (regions == 8) CHECK(rig.count_kept("3-", 120, page_size) > 100);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("the writer loses nothing, wherever the heap runs out for a moment", "[flash]") {
  for (std::size_t nth = 1;; ++nth) {
    CAPTURE(nth);
    FlashDisk disk(64);
    FlashRig rig({&disk});
    fragment(rig);
    rig.fill("more", 3, page_size * 2 / 3);
    rig.fill("large", 1, 3 * page_size);
    rig.tier.writer().item_age = 1;
    rig.clock.tick(2);
    HeapShortage shortage(nth, false);
    shortage.during([&] { rig.rest(); });
    REQUIRE(rig.count_kept("more", 3, page_size * 2 / 3) + rig.count_kept("large", 1, 3 * page_size) == 4);
    REQUIRE(rig.audit_flash() == "");
    REQUIRE(rig.figure(FlashFigure::values_rewritten) + rig.total(Event::eviction) > 0);
    // A value that the cleaner cannot read is lost, whatever the cause.
    REQUIRE(rig.total(Event::eviction) == rig.figure(FlashFigure::failed_reads));
    if (!shortage.happened()) break;
  }
}

TEST_CASE("nobody waits for long for a writer that has no heap", "[flash]") {
  FlashDisk disk(256);
  FlashRig rig({&disk});
  rig.step();
  HeapShortage shortage(1, true);
  rig.user.wait = [&](int waits) {
    rig.clock.tick_milliseconds(100);
    shortage.during([&] { rig.step(); });
    return waits < 100;
  };
  CHECK(rig.fill("", 200, half_page) == 200);
  CHECK(rig.audit_flash() == "");
}

}  // namespace skerry::test
