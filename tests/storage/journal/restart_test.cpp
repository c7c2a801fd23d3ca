// Starts with other settings than those of the server that wrote the journal.
#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

storage::Options without_queue() {
  storage::Options options = durable_options();
  options.namespaces[2].queue.reset();
  return options;
}

}  // namespace

TEST_CASE("items that were stored without CAS values outlive a checkpoint that has them", "[journal]") {
  storage::Options without_cas = durable_options();
  without_cas.cas = false;
  SimulatedDisk disk;
  Run first(disk, without_cas);
  first.begin().set("tree:old", "value");
  first.journal->close();

  Run second(disk);
  second.begin();
  for (int turn = 0; second.journal->figures().checkpoints == 0; ++turn) {
    second.client.touch("tree:old", static_cast<Time>(1000 + turn));
    second.rest();
  }
  CHECK(Run(disk).client.get("tree:old").value == "value");
}

TEST_CASE("a clean stop skips no CAS values, and a crash reissues none", "[journal]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin({});
  const std::uint64_t cas = run.set("tree:deleted", "1").cas;
  run.remove("tree:deleted");
  Random random(1);
  CHECK(Run(*disk.after_power_cut(random)).store.unissued_cas() > cas);
  run.journal->close();
  CHECK(Run(disk).store.unissued_cas() == run.store.unissued_cas());
}

TEST_CASE("a start after a failed sync writes again what only the kernel has", "[journal]") {
  SimulatedDisk first;
  Run run(first);
  run.begin().set("tree:unsynced", bytes_of(2000));
  run.journal->write();
  first.fails_syncs = true;
  CHECK_THROWS_AS(run.journal->sync(true), std::system_error);

  const std::unique_ptr<SimulatedDisk> second = first.after_kill();
  Run next(*second);
  next.begin().set("table:answered", "1");
  next.rest();
  Random random(1);
  CHECK(Run(*second->after_power_cut(random)).text() == next.text());
}

TEST_CASE("a namespace that is no longer durable is named, unless it is empty", "[journal]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin().set("tree:a", "1", run.clock.now() + 10);
  run.client.move("tree:a", "tree:b");
  run.rest();
  storage::Options options = durable_options();
  options.namespaces[1].durable = Durability::none;
  CHECK(Run(disk, options).recovered.orphaned == "tree");
  CHECK(Run(disk, options, FakeClock::unix_start + 10).recovered.orphaned.empty());

  run.client.touch("tree:b", never);
  run.rest();
  CHECK(Run(disk, options, FakeClock::unix_start + 10).recovered.orphaned == "tree");
  run.client.flush(2);
  run.rest();
  CHECK(Run(disk, options).recovered.orphaned.empty());
}

TEST_CASE("a touch keeps an item whose first expiry passed while the server was down", "[journal]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin();
  for (const char* key : {"tree:touched", "tree:left"}) run.set(key, "1", run.clock.now() + 10);
  run.client.touch("tree:touched", run.clock.now() + 100);
  run.rest();
  Run next(disk, durable_options(), FakeClock::unix_start + 50);
  CHECK(next.client.scan("tree:") == std::vector<std::string>{"tree:touched"});
  CHECK(next.client.get("tree:touched").expiry == next.clock.now() + 50);
}

TEST_CASE("leases, delays and counts outlive a restart, and the time spent down counts", "[journal][queue]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin().set("jobs:q:todo:1", "leased");
  run.take("jobs:q:take:t", run.clock.now() + 100);
  run.set("jobs:q:later:2", "delayed", run.clock.now() + 50);
  if (GENERATE(false, true)) run.make_checkpoint();
  run.rest();

  Run next(disk, durable_options(), FakeClock::unix_start + 60);
  next.begin().settle();
  CHECK(next.client.get("jobs:q:todo:2").value == "delayed");
  CHECK(next.client.fetch("jobs:q:about:t", {}).value == "1 1");
  CHECK(next.client.fetch("jobs:q:take:t", {}).expiry == storage::start_time + 40);
}

TEST_CASE("the items of a namespace that becomes a queue become jobs", "[journal][queue]") {
  SimulatedDisk disk;
  Run run(disk, without_queue());
  run.begin().set("jobs:q:todo:1", "in line", run.clock.now() + 5);
  run.set("jobs:q:later:2", "delayed", run.clock.now() + 5);
  run.set("jobs:q:todo:3", "claimed");
  run.client.move("jobs:q:todo:3", "jobs:q:take:3");
  run.client.touch("jobs:q:take:3", run.clock.now() + 1);
  run.rest();

  Run next(disk);
  next.begin().settle();
  next.settle();
  CHECK(next.client.scan("jobs:") == std::vector<std::string>{"jobs:q:todo:1", "jobs:q:todo:2", "jobs:q:todo:3"});
  next.rest();
  CHECK(Run(disk).client.scan("jobs:") == next.client.scan("jobs:"));
}

TEST_CASE("the jobs of a namespace that stops being a queue stay where they are", "[journal][queue]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin().set("jobs:q:todo:1", "leased");
  run.take("jobs:q:take:t");
  run.set("jobs:q:later:2", "delayed", run.clock.now() + 1);
  run.rest();

  Run next(disk, without_queue());
  next.begin().settle();
  CHECK(next.client.get("jobs:q:take:t").value == "leased");
  CHECK(next.client.get("jobs:q:later:2").value == "delayed");
  CHECK(next.audit().empty());
}

}  // namespace skerry::test
