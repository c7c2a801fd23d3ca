// Commands that come while the tier waits for the disk. A hook in the disk's call makes each race exact.
#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

enum class Rival : std::uint8_t { overwrite, remove, touch, append, move, move_off_flash, flush, expire };
constexpr std::array rivals{Rival::overwrite, Rival::remove,         Rival::touch, Rival::append,
                            Rival::move,      Rival::move_off_flash, Rival::flush, Rival::expire};

// One item, and a command that changes it.
struct Contest {
  static constexpr Time expiry = 1000;

  Contest(Rival chosen, std::size_t size) : rival(chosen), value(value_named("first", size)) {
    rig.step();  // That writes the header.
    REQUIRE(rig.user.set("key", value, expiry).done());
  }

  // For the disk's next call of that kind.
  void strike_in(std::function<void()>& hook) {
    hook = [this] {
      if (!std::exchange(has_struck, true)) strike();
    };
  }

  void strike() {
    switch (rival) {
      case Rival::overwrite: rig.user.set("key", expected["key"] = value_named("second", value.size())); break;
      case Rival::remove: rig.user.remove("key"); break;
      case Rival::touch: expected["key"] = rig.user.touch("key", 2 * expiry).value; break;
      case Rival::append: rig.user.append("key", (expected["key"] = value + "more").substr(value.size())); break;
      case Rival::move: move_to("other"); break;
      case Rival::move_off_flash: move_to("off:other"); break;
      case Rival::flush: rig.client.flush_all(); break;
      case Rival::expire: rig.clock.tick(std::min<Time>(expiry - rig.clock.now(), 20)); break;
    }
    // So that whatever memory that has freed is used again.
    for (int round = 0; round < 3; ++round) {
      rig.client.accessor.keep_house();
      rig.user.set("off:filler", value_named("filler", value.size()));
    }
  }

  void move_to(const std::string& key) {
    rig.user.move("key", key);
    expected[key] = value;
  }

  // The item has ten seconds left, so it can expire without the disk seeming to hang.
  void approach_expiry() {
    if (rival == Rival::expire) rig.clock.tick(expiry - 10 - rig.clock.now());
  }

  void check() {
    REQUIRE(has_struck);
    for (int round = 0; round < 2; ++round) {
      for (const char* key : {"key", "other", "off:other"}) {
        const Answer answer = rig.user.get(key);
        CAPTURE(key, round);
        CHECK(answer.done() == expected.contains(key));
        if (answer.done()) CHECK((answer.value == expected[key]));
        if (answer.done() && rival == Rival::touch) CHECK((answer.expiry == 2 * expiry && answer.value == value));
      }
      rig.demote_all();
    }
    CHECK(rig.audit_flash() == "");
    CHECK(rig.figure(FlashFigure::failed_reads) == 0);
    CHECK(rig.total(Event::eviction) == 0);
  }

  Rival rival;
  std::string value;
  std::map<std::string, std::string> expected;
  bool has_struck = false;
  FlashDisk disk{64};
  FlashRig rig{{&disk}, {.memory = 64 * page_size, .namespaces = {{.name = "off", .flash = false}}}};
};

// Replaces one value again and again, so that regions are filled and then wholly dead.
void churn(FlashRig& rig) {
  rig.user.set("churn", value_named("churn", 3 * page_size));
  rig.demote_all();
}

}  // namespace

TEST_CASE("a command that comes while its item is being written to flash is not undone", "[flash]") {
  const Rival rival = GENERATE(from_range(rivals));
  const std::size_t size = GENERATE(page_size / 2, page_size - 8, page_size * 5 / 2);
  CAPTURE(rival, size);
  Contest contest(rival, size);
  contest.approach_expiry();
  contest.strike_in(contest.disk.during_write);
  contest.rig.demote_all();
  contest.check();
}

TEST_CASE("a late read gives the value that it found, and does not bring a replaced one back", "[flash]") {
  const Rival rival = GENERATE(from_range(rivals));
  CAPTURE(rival);
  Contest contest(rival, page_size * 3 / 2);
  contest.rig.demote_all();
  REQUIRE(contest.rig.place_of("key"));
  contest.approach_expiry();
  contest.strike_in(contest.disk.during_read);
  contest.rig.user.brings_back = true;
  CHECK((contest.rig.user.get("key").value == contest.value));
  contest.check();
}

TEST_CASE("a command that comes while its item's region is being compacted is not undone", "[flash]") {
  const Rival rival = GENERATE(from_range(rivals));
  CAPTURE(rival);
  Contest contest(rival, page_size / 4);
  FlashRig& rig = contest.rig;
  // Nothing but the cleaner reads. It takes the item's region first, as every other has more that is live.
  contest.disk.during_read = [&] {
    if (std::exchange(contest.has_struck, true)) return;
    if (rival == Rival::expire) rig.user.touch("key", rig.clock.now() + 1);
    contest.strike();
  };
  for (int region = 0; region < 16 && !contest.has_struck; ++region) {
    churn(rig);
    rig.user.set(fmt::format("stays{}", region), bytes_of(page_size * 2 / 3));
  }
  contest.check();
}

TEST_CASE("a region is not filled again while a read of it is under way", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  const std::string value = value_named("key", 3 * page_size);
  rig.user.set("key", value);
  rig.demote_all();
  const storage::FlashPlace place = rig.place_of("key");
  const auto churn_until_reused = [&] {
    for (int round = 0; round < 3; ++round) {
      churn(rig);
      if (rig.place_of("churn").region() == place.region()) return true;
    }
    return false;
  };

  // Asking for the result would fail the read, as this takes more than 30 seconds.
  std::string record(value.size() + storage::FlashLink::checksum_size, '\0');
  std::optional<storage::flash::Read> read;
  read.emplace(rig.tier.reads(), place, record, nullptr, [] {});
  rig.user.remove("key");
  CHECK(!churn_until_reused());
  SECTION("until it ends") {
    rig.tier.reads().serve_one();
    CHECK(read->result() == storage::flash::Volume::Read::done);
    CHECK(record.starts_with(value));
  }
  SECTION("until it is given up") { read.reset(); }
  CHECK(churn_until_reused());
  CHECK(rig.audit_flash() == "");
}

TEST_CASE("a counter on flash is counted, and a stub keeps its item's flags and CAS value", "[flash]") {
  FlashDisk disk(64);
  FlashRig rig({&disk});
  rig.tier.link().item_size = 0;
  const Answer stored = rig.client.write("counter", "41" + std::string(100, ' '), {.flags = 7, .expiry = 500});
  rig.demote_all();
  REQUIRE(rig.place_of("counter"));
  const Answer found = rig.user.get("counter");
  CHECK(std::tie(found.value, found.flags, found.cas, found.expiry) ==
        std::tie(stored.value, stored.flags, stored.cas, stored.expiry));
  CHECK(rig.user.run([](Accessor& store) { return store.adjust(store.locate("counter"), {}); }).number == 42);
  CHECK(rig.audit_flash() == "");
}

}  // namespace skerry::test
