// The tier with its own threads.
#include <chrono>
#include <latch>
#include <thread>

#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

bool wait_a_moment(int /*waits*/) {
  std::this_thread::sleep_for(std::chrono::microseconds(100));
  return true;
}

// Each client has keys of its own, and so knows what they must hold. False if an answer is wrong.
bool use_own_keys(FlashRig& rig, int thread) {
  Accessor& accessor = rig.store.accessor(static_cast<std::size_t>(thread));
  FlashClient client(accessor, rig.tier);
  client.wait = wait_a_moment;
  Random random(static_cast<std::uint64_t>(thread));
  std::array<std::string, 40> values;
  for (std::size_t turn = 0; turn < 800; ++turn) {
    // Some are seldom written, so that no region empties by itself.
    const std::size_t number = turn < values.size() ? turn : random.below(1 + random.below(values.size()));
    const std::string key = fmt::format("{}-{}", thread, number);
    std::string& value = values[number];
    client.brings_back = random.one_in(4);
    if (value.empty() || random.one_in(2)) {
      value = value_named(fmt::format("{} {}", key, turn), FlashRig::item_size + random.below(page_size));
      if (!client.set(key, value).done()) return false;
    } else if (random.one_in(4)) {
      value += "+";
      if (client.append(key, "+").value != value) return false;
    } else if (client.get(key).value != value) {
      return false;
    }
    if (turn % 50 == 0) accessor.keep_house();
    if (turn % 200 == 0 && thread == 0 && rig.tier.pause(std::chrono::milliseconds(1))) rig.tier.resume();
  }
  return true;
}

}  // namespace

TEST_CASE("clients, readers and the writer lose nothing as they race", "[flash][concurrent]") {
  FlashDisk disk(160);
  FlashRig rig({&disk}, {.memory = 64 * page_size, .threads = 3}, FlashRig::Start::later);
  rig.tier.start();
  CHECK(race(3, [&](int thread) { return use_own_keys(rig, thread); }).size() == 3);
  rig.tier.finish(false);
  CHECK(rig.figure(FlashFigure::values_read) > 0);
  CHECK(rig.figure(FlashFigure::regions_freed) > 0);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("only the reads that outlasted a wait are overdue, however many follow them", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  rig.fill("", 100, page_size / 4);
  rig.demote_all();
  storage::flash::ReadQueue& reads = rig.tier.reads();
  std::string record(page_size / 4 + storage::FlashLink::checksum_size, '\0');
  const storage::flash::Read slow(reads, rig.place_of("0"), record, nullptr, [] {});
  CHECK_FALSE(reads.has_overdue());
  REQUIRE_FALSE(reads.wait_until_idle(std::chrono::milliseconds(0)));
  const storage::flash::Read later(reads, rig.place_of("1"), record, nullptr, [] {});
  CHECK(reads.has_overdue());
  REQUIRE(reads.serve_one());
  CHECK_FALSE(reads.has_overdue());
  REQUIRE(reads.serve_one());
  CHECK_FALSE(reads.has_overdue());
}

TEST_CASE("one read that hangs for good does not fail the reads that other threads can do", "[flash][concurrent]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  rig.fill("", 100, page_size / 4);
  rig.demote_all();
  std::latch has_begun(1);
  std::latch may_end(1);
  std::atomic<bool> hangs = true;
  disk.during_read = [&] {
    if (!hangs.exchange(false)) return;
    has_begun.count_down();
    may_end.wait();
  };
  std::string record(page_size / 4 + storage::FlashLink::checksum_size, '\0');
  const auto serve = [&](const std::stop_token& stop) { rig.tier.reads().serve(stop); };
  const std::jthread stuck(serve);
  storage::flash::Read hung(rig.tier.reads(), rig.place_of("0"), record, nullptr, [] {});
  has_begun.wait();
  const std::jthread spare(serve);
  rig.user.wait = wait_a_moment;
  // A thread ends a read and waits for the next under one lock. So after this, the spare one is known to be idle.
  CHECK(rig.user.get("1").done());

  rig.clock.tick(31);
  CHECK(hung.result() == storage::flash::Volume::Read::failed);
  CHECK(rig.count_kept("", 100, page_size / 4) == 100);
  may_end.count_down();
}

}  // namespace skerry::test
