// Saving a Store to a file, and restoring another from it.
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "storage/snapshot/saver.hpp"
#include "storage/snapshot/snapshot_file.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {
namespace {

using Catch::Matchers::ContainsSubstring;
using storage::SnapshotFile;
using storage::snapshot::AfterCrash;

struct Disk {
  Disk() {
    std::string name = std::filesystem::temp_directory_path() / "skerry-snapshot-XXXXXX";
    REQUIRE(mkdtemp(name.data()) != nullptr);
    path = name + "/file";
  }
  Disk(const Disk&) = delete;
  Disk& operator=(const Disk&) = delete;
  ~Disk() { std::filesystem::remove_all(path.parent_path()); }

  [[nodiscard]] std::string read() const { return (std::ostringstream() << std::ifstream(path).rdbuf()).str(); }
  void write(const std::string& bytes) const {
    std::filesystem::remove(path);
    std::ofstream(path) << bytes;
  }

  std::filesystem::path path;
};

// While it lasts, the kernel refuses this process's writes to any file. That may include a test's output.
class RefusedWrites {
 public:
  RefusedWrites() : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit none{.rlim_cur = 0, .rlim_max = before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &none);
  }
  RefusedWrites(const RefusedWrites&) = delete;
  RefusedWrites& operator=(const RefusedWrites&) = delete;
  ~RefusedWrites() {
    setrlimit(RLIMIT_FSIZE, &before_);
    std::ignore = std::signal(SIGXFSZ, handler_);
  }

 private:
  sighandler_t handler_;
  rlimit before_{};
};

// One life of a server, which ends in a crash unless its file is closed.
struct Life : Fixture {
  explicit Life(const Disk& disk, storage::Options options = {}, Time began = 0)
      : Fixture(std::move(options)), file((clock.tick(began), store), disk.path) {}

  SnapshotFile file;
};

storage::Options with_queue(IndexKind kind = IndexKind::bst, std::size_t quota = 2 * mebibyte) {
  return {.threads = 3, .namespaces = {{.name = "q", .index = kind, .quota = quota, .evict = false}}};
}

}  // namespace

TEST_CASE("items of every size come back whole, whatever the indexes", "[snapshot]") {
  const Disk disk;
  std::vector<Answer> stored;
  {
    Life life(disk, {.index = GENERATE(from_range(all_kinds))});
    for (const std::size_t size : {std::size_t{0}, page_size - 1, page_size, 4 * page_size, 9 * page_size + 7}) {
      stored.push_back(life.client.write(fmt::format("size {}", size), bytes_of(size, size), {.flags = UINT32_MAX}));
    }
    stored.push_back(life.client.set(std::string(storage::max_key_size, '\xff'), "longest key", 1000));
    for (std::size_t number = 0; number < 600; ++number) {
      stored.push_back(life.client.set(std::to_string(number), bytes_of(number * 13, number)));
    }
    life.file.close();
  }
  Life life(disk, {.threads = 2, .index = GENERATE(IndexKind::clht_lf, IndexKind::bst), .seed = 2});
  CHECK(life.file.restored().items == stored.size());
  const auto fields = [](const Answer& a) { return std::tie(a.value, a.flags, a.cas, a.expiry); };
  CHECK(std::ranges::all_of(stored, [&](const Answer& a) { return fields(life.client.get(a.key)) == fields(a); }));
  CHECK(life.client.set("new", "").cas > stored.back().cas);
}

TEST_CASE("time spent down counts against expiries and a delayed flush", "[snapshot]") {
  const Disk disk;
  {
    Life life(disk, with_queue(), 50);
    life.client.set("q:job", "");
    life.client.set("brief", "", life.clock.now() + 10);
    life.client.set("lasting", "");
    life.client.flush_all(life.clock.now() + 20);
    life.file.close();
  }
  const Time began = GENERATE(0U, 59U, 60U, 69U, 70U);
  const Time down = std::max(began, 50U) - 50;  // A clock that has been set back gives no time back.
  Life life(disk, with_queue(), began);
  for (Time passed = down; passed < 22; ++passed, life.clock.tick()) {
    CAPTURE(began, passed);
    CHECK(life.client.has("brief") == (passed < 10));
    CHECK(life.client.has("lasting") == (passed < 20));
    CHECK(life.client.has("q:job"));
  }
}

TEST_CASE("any damage is refused, and leaves the file as it was and the Store empty", "[snapshot]") {
  const Disk disk;
  {
    Life life(disk, with_queue());
    life.client.set("key", "value");
    life.client.set("q:job", "");
    life.file.close();
  }
  const std::string whole = disk.read();
  std::vector<std::string> damaged{whole + '\0'};
  for (std::size_t at = 0; at < whole.size(); ++at) {
    damaged.push_back(whole.substr(0, at));
    damaged.emplace_back(whole)[at] ^= 1;
  }
  Fixture fixture(with_queue());
  for (const std::string& bytes : damaged) {
    disk.write(bytes);
    CHECK_THROWS_WITH(SnapshotFile(fixture.store, disk.path), ContainsSubstring("move it away"));
    CHECK((disk.read() == bytes && !fixture.client.has("key") && !fixture.client.has("q:job")));
  }
}

TEST_CASE("no CAS value is issued again after a crash, however many were used", "[snapshot]") {
  const Disk disk;
  std::uint64_t last = 0;
  for (int crashes = 0; crashes < 4; ++crashes) {
    Life life(disk);
    CHECK(life.client.set("key", "").cas > last);
    if (crashes == 1) life.file.save();
    for (int round = 0; crashes == 2 && round < 3; ++round) {
      life.store.skip_cas_values_below(life.store.unissued_cas() + SnapshotFile::cas_reserve * 2 / 3);
      life.file.reserve_cas_values();
    }
    last = life.client.set("key", "").cas;
  }
}

TEST_CASE("a writer that outruns the reserve of CAS values raises it, and a crash skips few", "[snapshot]") {
  const Disk disk;
  std::uint64_t last = 0;
  {
    Life life(disk);
    life.store.skip_cas_values_below(3 * SnapshotFile::cas_reserve);
    last = life.client.set("key", "").cas;
  }
  const std::uint64_t next = Life(disk).client.set("key", "").cas;
  CHECK((next > last && next - last <= std::uint64_t{1} << 26));
}

TEST_CASE("a write is refused while the disk will not take a higher ceiling for its CAS value", "[snapshot]") {
  const Disk disk;
  std::uint64_t last = 0;
  {
    Life life(disk);
    life.client.set("key", "old");
    life.store.skip_cas_values_below(3 * SnapshotFile::cas_reserve);
    const auto set_on_failing_disk = [&] {
      const RefusedWrites refused;
      life.client.set("key", "new");
    };
    CHECK_THROWS_AS(set_on_failing_disk(), std::bad_alloc);
    CHECK_THROWS_AS(set_on_failing_disk(), std::bad_alloc);
    CHECK(life.client.get("key").value == "old");
    last = life.client.set("key", "new").cas;
  }
  CHECK(Life(disk).client.set("key", "").cas > last);
}

TEST_CASE("a namespace that is full to its headroom fits again, and can drain", "[snapshot]") {
  const Disk disk;
  const storage::Options options = with_queue(GENERATE(from_range(native_kinds)));
  const std::size_t size = GENERATE(as<std::size_t>(), 200, page_size + 100);
  const std::string longer(150, 'x');
  std::uint64_t count = 0;
  {
    Life life(disk, options);
    for (const std::size_t each : {size, std::size_t{200}}) {
      while (life.client.set(fmt::format("q:{}", count), bytes_of(each)).done()) ++count;
    }
    for (std::uint64_t number = 1; number < std::min<std::uint64_t>(count, 300); ++number) {
      life.client.move(fmt::format("q:{}", count - number), fmt::format("q:{}{}", longer, number));
    }
    life.file.close();
  }
  Life life(disk, options);
  CHECK(life.file.restored().items == count);
  CHECK(life.client.move("q:0", "q:taken").done());
}

TEST_CASE("with less memory, the items that have been read are those that stay", "[snapshot]") {
  const Disk disk;
  constexpr int count = 4000;
  {
    Life life(disk, {.max_item_size = 8 * mebibyte});
    for (int number = 0; number < count; ++number) life.client.set(std::to_string(number), bytes_of(1000));
    for (int number = 0; number < count; number += 40) life.client.get(std::to_string(number));
    life.client.set("larger than memory", bytes_of(3 * mebibyte));
    life.file.close();
  }
  Life life(disk, {.memory = 2 * mebibyte, .max_item_size = 8 * mebibyte});
  const auto& restored = life.file.restored();
  CHECK((restored.items < count / 2 && restored.items + restored.without_room == count + 1));
  for (int number = 0; number < count; number += 40) CHECK(life.client.has(std::to_string(number)));
}

TEST_CASE("a save that is called off leaves the file before it", "[snapshot]") {
  const Disk disk;
  Life life(disk);
  const std::string before = disk.read();
  life.client.set("key", "value");
  const std::stop_source stop;
  stop.request_stop();
  CHECK_THROWS(life.file.save(stop.get_token()));
  CHECK((disk.read() == before && !std::filesystem::exists(disk.path.string() + ".tmp")));
}

TEST_CASE("a save beside racing movers holds each job once", "[snapshot][concurrent]") {
  constexpr std::size_t jobs = 2000;
  Fixture live(with_queue());
  for (std::size_t job = 0; job < jobs; ++job) live.client.set(fmt::format("q:{}", job), std::to_string(job));
  const File file(memfd_create("snapshot", MFD_CLOEXEC));
  storage::snapshot::Header header;
  std::atomic<std::size_t> tries{0};
  std::atomic<bool> saved{false};
  race(3, [&](int thread) {
    if (thread == 0) {
      const auto let_movers_run = [&] {
        for (const std::size_t enough = tries + 100; tries < enough;) sync::relax();
      };
      header = storage::snapshot::Saver(live.store, file.get(), let_movers_run).run();
      saved = true;
    }
    for (Client own(live.store, thread); !saved; own.accessor.replenish()) {
      const std::size_t job = tries++ * 7 % jobs;
      const std::array keys{fmt::format("q:{}", job), fmt::format("taken:{}", job)};
      const auto key = [&](int which) { return own.accessor.locate(keys.at(static_cast<std::size_t>(which))); };
      for (const int from : {0, 1}) {
        if (own.attempt([&] { return own.accessor.move(key(from), key(1 - from)); }).done()) break;
      }
    }
  });
  Fixture life(with_queue());
  storage::snapshot::Loader(life.store, file.get(), header, AfterCrash::everything).run();
  std::size_t once = 0;
  for (std::size_t job = 0; job < jobs; ++job) {
    const std::string value = life.client.get(fmt::format("q:{}", job)).value;
    if (value + life.client.get(fmt::format("taken:{}", job)).value == std::to_string(job)) ++once;
  }
  CHECK(once == jobs);
}

}  // namespace skerry::test
