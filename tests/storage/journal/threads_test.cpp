// A journal with its own threads, and real workers.
#include <atomic>
#include <set>
#include <thread>

#include "storage/journal/threads.hpp"
#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"

namespace skerry::test {

TEST_CASE("after racing changes and checkpoints, the journal has what the Store has", "[journal][concurrent]") {
  constexpr int workers = 3;
  SimulatedDisk disk;
  Run run(disk, durable_options(workers));
  run.begin({.batch = 64 * 1024, .file = 64 * 1024, .ahead = 32 * 1024, .slice = 512, .cas_values = 512});
  {
    const storage::journal::Threads threads(*run.journal, [](const std::exception& /*error*/) {});
    race(workers, [&](int thread) {
      Client client(run.store, thread);
      Random random(static_cast<std::uint64_t>(thread));
      for (int turn = 1; (turn < 3000 || run.journal->figures().checkpoints < 5) && !threads.has_failed(); ++turn) {
        if (client.attempt([&] { return random_command(client.accessor, random); }).refused()) {
          client.accessor.make_room();
          std::this_thread::yield();
        }
        std::ignore = run.journal->position_for(client.accessor.take_durability());
        run.journal->submit();
        if (turn % 200 == 0) run.clock.tick();
        if (turn % 50 == 0) client.accessor.keep_house();
      }
    });
    CHECK_FALSE(threads.has_failed());
  }
  run.journal->close();
  Random random(1);
  CHECK(Run(*disk.after_power_cut(random), durable_options(), run.clock.unix_now()).text() == run.text());
}

TEST_CASE("a failed sync is reported once, and is never tried again", "[journal][concurrent]") {
  SimulatedDisk disk;
  Run run(disk);
  run.begin().set("table:lost", "1");
  disk.fails_syncs = true;
  const storage::journal::Position position = run.journal->position_for(Durability::synced);
  std::atomic<int> failures{0};
  {
    storage::journal::Threads threads(*run.journal, [&](const std::exception& /*error*/) {
      disk.fails_syncs = false;
      ++failures;
    });
    CHECK_THROWS_AS(threads.wait_for_sync(position), std::runtime_error);
  }
  CHECK(failures == 1);
  CHECK_FALSE(run.journal->has_reached(position, Durability::synced));
}

}  // namespace skerry::test
