// Trials under the seeded scheduler. Any logical thread is as likely as any other to take the next step, which is how
// so many cores would behave if every access to memory took the same time.

#include <algorithm>
#include <initializer_list>

#include "bench/structures/method.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::bench::structures {
namespace {

constexpr std::size_t operations_per_trial = 4096;
constexpr std::uint64_t policies = 4;  // A seed that is a multiple of this has the uniform one.

std::size_t passes(std::initializer_list<std::string_view> checkpoints) {
  std::size_t count = 0;
  for (const std::string_view name : checkpoints) count += test::checkpoint_count(name);
  return count;
}

Outcome count_trial(Subject& subject, const Trial& trial) {
  Outcome outcome;
  const std::size_t batches = std::max<std::size_t>(1, operations_per_trial / batch_size / trial.threads);
  const auto threads = static_cast<int>(trial.threads);
  test::Simulation simulation(trial.seed * policies, SIZE_MAX);
  if (simulation.policy() != test::Policy::uniform) throw std::logic_error("the schedule is not uniform");
  simulation.spawn(threads, [&](int id) {
    const auto thread = static_cast<std::size_t>(id);
    Script script = trial.script(thread);
    for (std::size_t batch = 0; batch < batches; ++batch) outcome.tally += subject.perform(thread, script.next_batch());
  });
  test::reset_checkpoints();
  sync::swaps = {};
  simulation.run();

  std::size_t steps = 0;
  for (int thread = 0; thread < threads; ++thread) steps += simulation.steps(thread);
  const std::size_t helps = passes({"container: help", "bst: helped", "clht: helping a migration", "dcas: help"});
  for (const std::size_t count :
       {steps, sync::swaps.tried, sync::swaps.failed, helps, passes({"container: restart"})}) {
    outcome.figures.push_back(static_cast<double>(count) / static_cast<double>(outcome.tally.operations));
  }
  return outcome;
}

}  // namespace

Method linked_method() {
  Catalogue catalogue;
  add_indexes(catalogue);
  add_containers(catalogue);
  // Prefetching changes no count but that of the steps.
  std::erase_if(catalogue, [](const Contender& contender) { return contender.name.ends_with("-batched"); });
  return {.counts_steps = true,
          .catalogue = catalogue,
          .figures = {{.name = "steps", .title = "accesses to shared words an operation"},
                      {.name = "cas", .title = "CASes an operation"},
                      {.name = "failed_cas", .title = "failed CASes an operation"},
                      {.name = "helps", .title = "times that an operation helps another"},
                      {.name = "restarts", .title = "restarts an operation"}},
          .usual_threads = {1, 4, 16, 64},
          .usual_ranges = {1 << 7, 1 << 10},
          .usual_list_ranges = {1 << 7},
          .run = count_trial};
}

}  // namespace skerry::bench::structures
