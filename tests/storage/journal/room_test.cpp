// How much of the disk a journal takes, and what goes on when the disk or a namespace is full.
#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

// Sizes are in the proportions of the usual ones.
constexpr Tuning roomy_tuning{.batch = 4096, .file = 112 * 1024, .ahead = 16 * 1024, .reserve = 4096, .slice = 512};

bool is_refused_by_journal(const Answer& answer) { return answer.refusal == Refusal::journal_failing; }

// Returns how many jobs it submitted before one was refused.
std::size_t fill_with_jobs(Run& run, std::size_t size) {
  std::size_t count = 0;
  while (run.set(fmt::format("jobs:q:todo:{:06}", count), bytes_of(size, count)).done()) ++count;
  return count;
}

std::string long_ticket(std::size_t number) { return fmt::format("jobs:q:take:{:0100}", number); }

// Takes and finishes jobs until there is none, and returns how many.
std::size_t drain(Run& run, std::size_t first_ticket = 0) {
  for (std::size_t count = 0;; ++count) {
    const Answer job = run.take(long_ticket(first_ticket + count));
    if (job.outcome == Outcome::absent) return count;
    CAPTURE(count, job.outcome);
    REQUIRE(job.done());
    REQUIRE(run.remove(job.key).done());
  }
}

}  // namespace

TEST_CASE("the folder stays under three times the live data and a constant, however old an item is", "[journal]") {
  constexpr std::uint64_t constant = roomy_tuning.file / 56 * 128;
  constexpr std::uint64_t keys = 1000;
  constexpr std::uint64_t size = 500;
  SimulatedDisk disk;
  Run run(disk);
  run.begin(roomy_tuning).set("tree:old", "never changed");
  std::uint64_t largest = 0;
  disk.before_change = [&] { largest = std::max(largest, disk.used()); };
  Random random(1);
  for (std::uint64_t count = 0; count < 10 * keys; ++count) {
    REQUIRE(run.set(fmt::format("table:{:03}", count % keys), bytes_of(size)).done());
    if (random.one_in(10)) run.step();
  }
  CHECK(run.journal->figures().checkpoints > 3);
  CHECK(largest < 3 * keys * (size + 32) + constant);

  SECTION("after a flush") { REQUIRE(run.client.flush(1)); }
  SECTION("after deletes") {
    for (const std::string& key : run.client.scan("table:")) run.remove(key);
  }
  run.clock.tick(5);
  run.rest();
  CHECK(disk.used() < constant);
  CHECK(Run(disk).client.get("tree:old").value == "never changed");
}

TEST_CASE("a full disk refuses a store, which does nothing, until it has room again", "[journal]") {
  SimulatedDisk disk;
  disk.capacity = 100 * 1024;
  Run run(disk);
  const std::size_t jobs = fill_with_jobs(run.begin(roomy_tuning), 100);
  CHECK(jobs > 200);
  const std::string before = run.text();
  CHECK(is_refused_by_journal(run.set("jobs:q:todo:000000", bytes_of(3000))));
  CHECK(run.journal->last_failure() == std::errc::no_space_on_device);
  CHECK(run.text() == before);

  disk.capacity = UINT64_MAX;
  run.clock.tick(2);
  run.rest();
  CHECK_FALSE(run.journal->failure());
  CHECK(run.set("jobs:q:todo:000000", bytes_of(3000)).done());
  run.rest();
  CHECK(Run(disk).text() == run.text());
}

TEST_CASE("a queue drains on a disk that stays full", "[journal][queue]") {
  const std::size_t size = GENERATE(0U, 100U, 3000U);
  const bool loses_freed_room = GENERATE(false, true);
  CAPTURE(size, loses_freed_room);
  SimulatedDisk disk;
  disk.capacity = 200 * 1024;
  Run run(disk);
  const std::size_t jobs = fill_with_jobs(run.begin(roomy_tuning), size);
  if (loses_freed_room) disk.fill_for_good();

  SECTION("one job at a time") { CHECK(drain(run) == jobs); }
  SECTION("after takes have used up their share of the reserve") {
    std::size_t taken = 0;
    while (run.take(long_ticket(taken)).done()) ++taken;
    CHECK(taken > 5);
    for (std::size_t ticket = 0; ticket < taken; ++ticket) REQUIRE(run.remove(long_ticket(ticket)).done());
    CHECK(taken + drain(run, taken) == jobs);
  }
  run.rest();
  CHECK(Run(disk).recovered.items == 0);
}

TEST_CASE("a checkpoint that a crash interrupts goes on where it was, so a full disk still drains", "[journal]") {
  SimulatedDisk first;
  first.capacity = 200 * 1024;
  Run run(first);
  const std::size_t jobs = fill_with_jobs(run.begin(roomy_tuning), 100);
  std::vector<std::unique_ptr<SimulatedDisk>> crashes;
  Random random(1);
  first.before_change = [&] {
    if (random.one_in(8)) crashes.push_back(first.after_power_cut(random));
  };
  std::size_t ticket = 0;
  for (const std::uint64_t made = run.journal->figures().checkpoints; run.journal->figures().checkpoints == made;) {
    REQUIRE(run.remove(run.take(long_ticket(ticket++)).key).done());
  }

  int resumed = 0;
  for (const auto& disk : crashes) {
    disk->capacity = first.capacity.load();
    Run next(*disk);
    if (next.recovered.tail.header.is_whole) continue;
    ++resumed;
    next.begin(roomy_tuning);
    for (const std::string& key : next.client.scan("jobs:q:take:")) REQUIRE(next.remove(key).done());
    REQUIRE(drain(next, ticket) >= jobs - ticket);
  }
  CHECK(resumed > 2);
}

TEST_CASE("a value far larger than the files gets its room, or else a refusal", "[journal]") {
  SimulatedDisk disk;
  const bool fits = GENERATE(true, false);
  disk.capacity = fits ? 2 * mebibyte : 600 * 1024;
  Run run(disk);
  const Answer answer = run.begin(roomy_tuning).set("tree:large", bytes_of(500 * 1024));
  CHECK(answer.done() == fits);
  CHECK(is_refused_by_journal(answer) == !fits);
  CHECK(run.set("tree:small", "1").done());
  run.rest();
  CHECK(Run(disk).text() == run.text());
}

TEST_CASE("a write that fails in allocated room answers nothing, and is tried again", "[journal]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin().set("tree:held", bytes_of(2000));
  const storage::journal::Position position = run.journal->position_for(Durability::written);
  disk.fails_writes = true;
  run.rest();
  CHECK_FALSE(run.journal->has_reached(position, Durability::written));
  CHECK(is_refused_by_journal(run.remove("tree:held")));

  disk.fails_writes = false;
  run.rest();
  CHECK(run.journal->has_reached(position, Durability::synced));
  CHECK(run.set("tree:next", "1").done());
  CHECK(Run(disk).client.has("tree:held"));
}

TEST_CASE("under a lowered quota every job comes back, stores are refused, and the queue drains", "[journal][queue]") {
  storage::Options options = durable_options();
  options.namespaces[2].quota = 3 * mebibyte;
  options.namespaces[2].queue = storage::QueueOptions();
  SimulatedDisk disk;
  Run run(disk, options);
  const std::size_t jobs = fill_with_jobs(run.begin({.file = mebibyte, .ahead = mebibyte / 8}), 400);
  run.journal->close();

  options.namespaces[2].quota = GENERATE(1U, 3U) * mebibyte;
  CAPTURE(*options.namespaces[2].quota);
  Run next(disk, options);
  CHECK(next.recovered.items == jobs);
  next.begin({.file = mebibyte, .ahead = mebibyte / 8}).settle();
  CHECK(next.set("jobs:q:todo:new", bytes_of(400)).refused());
  std::size_t ticket = 0;
  for (int round = 0; round < 20; ++round) {
    CAPTURE(round);
    for (int count = 0; count < 200; ++count) REQUIRE(next.take(long_ticket(ticket++)).done());
    next.clock.tick(31);
    for (int slices = 0; slices < 1000 && next.client.accessor.keep_house(); ++slices) next.step();
    REQUIRE(next.client.scan("jobs:q:take:").empty());
  }
  CHECK(drain(next, ticket) == jobs);
  CHECK(next.set("jobs:q:todo:new", bytes_of(400)).done());
  next.settle();
  CHECK(next.pool(3).budget.used() * page_size <= *options.namespaces[2].quota);
}

}  // namespace skerry::test
