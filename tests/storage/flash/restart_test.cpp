// What is on flash after a restart: all of it after a clean stop, and otherwise misses.
#include <sys/mman.h>

#include "storage/snapshot/saver.hpp"
#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

constexpr std::size_t item_count = 24;
constexpr std::size_t value_size = page_size * 2 / 3;

struct NextLife : FlashRig {
  NextLife(const std::vector<FlashDisk*>& disks, const File& snapshot,
           storage::Options options = {.memory = 64 * page_size})
      : FlashRig(disks, std::move(options), Start::later), restored(load_and_start(snapshot)) {}

  std::size_t kept() { return count_kept("ns:", item_count, value_size); }

  storage::snapshot::Restored restored;
};

void fill_flash(FlashRig& rig) {
  REQUIRE(rig.fill("ns:", item_count, value_size) == item_count);
  rig.demote_all();
  REQUIRE(rig.tier.link().stubs == item_count);
}

File first_life(const std::vector<FlashDisk*>& disks) {
  FlashRig rig(disks);
  fill_flash(rig);
  return rig.stop();
}

}  // namespace

TEST_CASE("a clean stop keeps what is on flash through a power cut, in whatever order the files are named", "[flash]") {
  FlashDisk one(64);
  FlashDisk other(96);
  const File snapshot = first_life({&one, &other});
  Random random(1);
  for (FlashDisk* disk : {&one, &other}) {
    disk->disk->sync_folder();
    disk->disk = disk->disk->after_power_cut(random);
  }

  NextLife rig(GENERATE(false, true) ? std::vector{&one, &other} : std::vector{&other, &one}, snapshot);
  CHECK(rig.restored.left_out() == 0);
  // New items must not be written over them.
  rig.fill("new", item_count, value_size);
  rig.demote_all();
  CHECK(rig.kept() == item_count);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("without one of its files, a restart keeps the items in the other", "[flash]") {
  FlashDisk one(64);
  FlashDisk other(64);
  const File snapshot = first_life({&one, &other});
  NextLife rig({&other}, snapshot);
  CHECK(rig.restored.off_flash > 0);
  CHECK(rig.restored.items > 0);
  CHECK(rig.kept() == item_count - rig.restored.off_flash);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("stubs are left out of a restart if their file is not as a clean stop left it", "[flash]") {
  FlashDisk disk(64);
  File snapshot = first_life({&disk});
  storage::Options options{.memory = 64 * page_size};
  Random random(1);
  SECTION("it is empty") { disk.disk = std::make_unique<SimulatedDisk>(); }
  SECTION("it is another server's, with the same items") {
    disk.disk = std::make_unique<SimulatedDisk>();
    first_life({&disk});
  }
  SECTION("it has another size") { disk.size *= 2; }
  SECTION("its header is damaged") { disk.raw()->write(std::string_view("damage"), 100); }
  SECTION("the namespace has been taken off flash") { options.namespaces = {{.name = "ns", .flash = false}}; }
  SECTION("a later life has crashed") {
    NextLife(std::vector{&disk}, snapshot).step();
    disk.disk = disk.disk->after_power_cut(random);
  }
  SECTION("the snapshot was saved before a crash") {
    NextLife crashing({&disk}, snapshot);
    crashing.step();
    snapshot = File(memfd_create("snapshot", MFD_CLOEXEC));
    write_header(snapshot.get(), storage::snapshot::Saver(crashing.store, snapshot.get(), [] {}).run());
  }
  SECTION("the disk failed at the stop") {
    NextLife failing({&disk}, snapshot);
    failing.step();
    disk.disk->fails_syncs = true;
    snapshot = failing.stop();
    disk.disk->fails_syncs = false;
    CHECK_THAT(failing.log, Catch::Matchers::ContainsSubstring("the next start will miss"));
  }

  NextLife rig({&disk}, snapshot, options);
  CHECK(rig.restored.off_flash == item_count);
  CHECK(rig.kept() == 0);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("an older snapshot does not lead to the values that have been written since", "[flash]") {
  FlashDisk disk(64);
  const File older = first_life({&disk});
  {
    NextLife rig({&disk}, older);
    for (std::size_t number = 0; number < item_count / 2; ++number) rig.user.remove(fmt::format("ns:{}", number));
    rig.fill("new", item_count, value_size);
    rig.demote_all();
    rig.stop();
  }
  NextLife rig({&disk}, older);
  CHECK(rig.restored.off_flash > 0);
  CHECK(rig.kept() == item_count - rig.restored.off_flash);
  CHECK(rig.figure(FlashFigure::failed_reads) == 0);
}

TEST_CASE("a start that ends before the tier begins changes no file", "[flash]") {
  FlashDisk disk(64);
  const File snapshot = first_life({&disk});
  FlashRig({&disk}, {.memory = 64 * page_size}, FlashRig::Start::later).tier.finish(false);
  CHECK(NextLife({&disk}, snapshot).kept() == item_count);
}

TEST_CASE("items past the end of a file that has been cut short are misses", "[flash]") {
  FlashDisk disk(64);
  const File snapshot = first_life({&disk});
  disk.raw()->truncate(8 * page_size);
  NextLife rig({&disk}, snapshot);
  const std::size_t kept = rig.kept();
  CHECK((kept > 0 && kept < item_count));
  CHECK(rig.figure(FlashFigure::failed_reads) == item_count - kept);
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a file that is not Skerry's is refused", "[flash]") {
  FlashDisk disk(64);
  disk.raw()->write(std::string_view("somebody else's"), 0);
  CHECK_THROWS_WITH(FlashRig({&disk}), Catch::Matchers::ContainsSubstring("remove it"));
}

}  // namespace skerry::test
