// Trials by the clock, on real threads that are pinned to cores.

#include <sched.h>

#include <chrono>
#include <future>
#include <latch>

#include "bench/structures/method.hpp"

namespace skerry::bench::structures {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr double warm_up_share = 0.25;
constexpr int batches_between_clock_reads = 4;

// Threads take the allowed cores in turn. One that cannot be pinned still runs.
void pin_to_core(std::size_t thread) {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) return;
  std::size_t skipped = thread % static_cast<std::size_t>(CPU_COUNT(&cores));
  std::size_t core = 0;
  while (!CPU_ISSET(core, &cores) || skipped-- > 0) ++core;
  CPU_ZERO(&cores);
  CPU_SET(core, &cores);
  sched_setaffinity(0, sizeof cores, &cores);
}

struct Stint {
  Tally tally;
  double rate = 0;
};

Stint work(Subject& subject, std::size_t thread, Script& script, double seconds) {
  Tally tally;
  const Clock::time_point start = Clock::now();
  for (;;) {
    for (int batch = 0; batch < batches_between_clock_reads; ++batch) {
      tally += subject.perform(thread, script.next_batch());
    }
    const double elapsed = Seconds(Clock::now() - start).count();
    if (elapsed >= seconds) return {.tally = tally, .rate = static_cast<double>(tally.operations) / elapsed};
  }
}

Outcome time_trial(Subject& subject, const Trial& trial) {
  std::latch ready(static_cast<std::ptrdiff_t>(trial.threads));
  const auto run_thread = [&](std::size_t thread) {
    pin_to_core(thread);
    Script script = trial.script(thread);
    ready.arrive_and_wait();
    const Stint warm_up = work(subject, thread, script, trial.seconds * warm_up_share);
    Stint stint = work(subject, thread, script, trial.seconds);
    stint.tally += warm_up.tally;
    return stint;
  };
  std::vector<std::future<Stint>> stints;
  stints.reserve(trial.threads);
  try {
    while (stints.size() < trial.threads) stints.push_back(std::async(std::launch::async, run_thread, stints.size()));
  } catch (const std::system_error&) {
    ready.count_down(static_cast<std::ptrdiff_t>(trial.threads - stints.size()));  // Or the others would never end.
    throw;
  }

  Outcome outcome{.tally = {}, .figures = {0}};
  for (std::future<Stint>& running : stints) {
    const Stint stint = running.get();
    outcome.tally += stint.tally;
    outcome.figures[0] += stint.rate;
  }
  return outcome;
}

}  // namespace

Method linked_method() {
  Catalogue catalogue;
  add_indexes(catalogue);
  add_published_clht(catalogue);
  add_containers(catalogue);
  add_locked_moves(catalogue);
#ifdef SKERRY_HAS_LIBCDS
  add_libcds(catalogue);
#endif
#ifdef SKERRY_HAS_LIBCUCKOO
  add_libcuckoo(catalogue);
#endif
#ifdef SKERRY_HAS_TBB
  add_tbb(catalogue);
#endif
  add_bounds(catalogue);
  return {.counts_steps = false,
          .catalogue = catalogue,
          .figures = {{.name = "ops_per_second", .title = "million operations a second", .unit = 1e6}},
          .usual_threads = {1, 2},
          .usual_ranges = {1 << 10, 1 << 14, 1 << 17, 1 << 20},
          .usual_list_ranges = {1 << 7, 1 << 9, 1 << 10, 1 << 12},
          .run = time_trial};
}

}  // namespace skerry::bench::structures
