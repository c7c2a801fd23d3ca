// A torn end is cut off. Any other damage stops the start, and changes no file.
#include <cstring>

#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

using Catch::Matchers::ContainsSubstring;
using storage::journal::file_names;
using storage::journal::first_batch_offset;

// A folder as a kill leaves it, in which every batch has been synced.
struct Folder {
  enum class Moment : std::uint8_t { idle, copying, closed };

  explicit Folder(Moment moment) {
    SimulatedDisk disk;
    Run run(disk);
    run.begin();
    for (std::uint64_t count = 0; run.journal->figures().checkpoints < 2; ++count) {
      run.set(fmt::format("tree:{}", count % 20), bytes_of(60, count));
      run.rest();
    }
    while (moment == Moment::copying && Run(disk).recovered.tail.header.is_whole) {
      run.set("table:filler", bytes_of(500));
      run.step();
    }
    if (moment == Moment::copying) run.step();
    if (moment == Moment::closed) run.journal->close();
    text = run.text();
    files = disk.files();
    tail = Run(disk).recovered.tail;
  }

  [[nodiscard]] std::string name() const { return file_names[tail.file]; }
  [[nodiscard]] std::string other_name() const { return file_names[1 - tail.file]; }
  [[nodiscard]] std::size_t end() const { return tail.header.offset_of(tail.end); }

  SimulatedDisk::Files files;
  std::string text;
  storage::journal::Tail tail;
};

// The items that a start finds, or why it stops.
std::string start_from(const SimulatedDisk::Files& files) {
  SimulatedDisk disk(files);
  disk.before_change = [] { FAIL("the recovery changes a file"); };
  try {
    return Run(disk).text();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

}  // namespace

TEST_CASE("a flipped bit either stops the start or lies where nothing is kept", "[journal]") {
  const auto moment = GENERATE(Folder::Moment::idle, Folder::Moment::copying, Folder::Moment::closed);
  const Folder folder(moment);
  REQUIRE(folder.tail.header.is_whole == (moment != Folder::Moment::copying));
  Random random(1);
  int refusals = 0;
  for (int round = 0; round < 200; ++round) {
    SimulatedDisk::Files files = folder.files;
    const char* name = file_names[random.below(file_names.size())];
    const std::size_t offset = random.below(random.one_in(5) ? 56 : files[name].size());
    CAPTURE(moment, name, offset);
    files[name][offset] = static_cast<char>(files[name][offset] ^ 1 << random.below(8));
    const std::string found = start_from(files);
    if (found == folder.text) continue;
    REQUIRE_THAT(found, ContainsSubstring("it is damaged") || ContainsSubstring("is newer than this release reads"));
    ++refusals;
  }
  CHECK(refusals > 40);
}

TEST_CASE("a file that is missing, empty or from another folder stops the start", "[journal]") {
  Folder folder(GENERATE(Folder::Moment::idle, Folder::Moment::copying, Folder::Moment::closed));
  const std::string name = GENERATE(from_range(file_names));
  SECTION("missing") { folder.files.erase(name); }
  SECTION("empty") { folder.files[name].clear(); }
  SECTION("zeros") { folder.files[name].assign(folder.files[name].size(), '\0'); }
  SECTION("the other file's copy") {
    folder.files[name] = folder.files[name == folder.name() ? folder.other_name() : folder.name()];
  }
  CHECK_THAT(start_from(folder.files), ContainsSubstring("it is damaged"));
}

TEST_CASE("a closed journal that has been cut short stops the start", "[journal]") {
  Folder folder(Folder::Moment::closed);
  const std::size_t size =
      GENERATE_COPY(std::size_t{30}, first_batch_offset, first_batch_offset + 700, folder.end() - 1);
  folder.files[folder.name()].resize(size);
  CHECK_THAT(start_from(folder.files), ContainsSubstring("it is damaged"));
}

TEST_CASE("a newer format stops the start", "[journal]") {
  Folder folder(Folder::Moment::closed);
  folder.files[GENERATE(from_range(file_names))][8] = 2;
  CHECK_THAT(start_from(folder.files), ContainsSubstring("version 2, is newer than this release reads"));
}

TEST_CASE("a whole batch behind a torn one never comes back", "[journal]") {
  SimulatedDisk first;
  Run run(first);
  run.begin().set("tree:synced", "1");
  run.rest();
  const storage::journal::Tail tail = Run(first).recovered.tail;
  for (const char* key : {"tree:torn", "tree:behind"}) {
    run.set(key, "2");
    run.journal->write();
  }
  SimulatedDisk::Files files = first.files();
  files[file_names[tail.file]][tail.header.offset_of(tail.end) + 50] ^= 1;

  SimulatedDisk second(files);
  Run next(second);
  CHECK(next.recovered.tail.is_torn);
  CHECK(next.client.scan("tree:") == std::vector<std::string>{"tree:synced"});
  next.begin();
  const Run last(second);
  CHECK_FALSE(last.recovered.tail.is_torn);
  CHECK(last.recovered.items == 1);
}

}  // namespace skerry::test
