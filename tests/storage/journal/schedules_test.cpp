// Queues and checkpoints under the seeded scheduler.
#include <atomic>
#include <set>

#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

// One queue, whose jobs have IDs that are used once. A job's value is its ID.
struct QueueModel {
  enum class Kind : std::uint8_t { submit, take, finish, give_back, end_leases, flush };
  struct State {
    auto operator<=>(const State&) const = default;

    std::set<std::string> todo;
    std::map<std::string, std::string> taken;  // By ticket.
    std::set<std::string> used;
  };
  struct Operation {
    Kind kind;
    std::string name = {};  // An ID or a ticket.
    Outcome outcome = Outcome::done;
    std::string job = {};
  };

  static std::vector<State> step(State state, const Operation& operation) {
    switch (operation.kind) {
      case Kind::submit: state.todo.insert(operation.name); break;
      case Kind::take: return take(std::move(state), operation);
      case Kind::finish:
      case Kind::give_back:
        if (state.taken.contains(operation.name) != (operation.outcome == Outcome::done)) return {};
        if (operation.outcome == Outcome::done) release(state, operation.name, operation.kind == Kind::give_back);
        break;
      case Kind::end_leases: return end_one_lease(state);
      case Kind::flush:
        while (!state.taken.empty()) release(state, state.taken.begin()->first, false);
        state.todo.clear();
        break;
    }
    return {state};
  }

  static std::vector<State> take(State state, const Operation& operation) {
    if (!state.taken.contains(operation.name)) {
      const bool is_used = state.used.contains(operation.name);
      if (is_used || state.todo.empty()) {
        if (operation.outcome != (is_used ? Outcome::refused : Outcome::absent)) return {};
        return {state};
      }
      state.taken[operation.name] = state.todo.extract(state.todo.begin()).value();
    }
    if (state.taken[operation.name] != operation.job) return {};
    return {state};
  }

  static std::vector<State> end_one_lease(const State& state) {
    std::vector<State> next;
    for (const auto& [ticket, job] : state.taken) release(next.emplace_back(state), ticket, true);
    return next;
  }

  static void release(State& state, std::string ticket, bool returns) {
    if (returns) state.todo.insert(state.taken.at(ticket));
    state.taken.erase(ticket);
    state.used.insert(std::move(ticket));
  }

  static std::string describe(const Operation& operation) {
    constexpr std::array names{"submit", "take", "finish", "give back", "end a lease", "flush"};
    return fmt::format("{} {}: outcome {} {}", names.at(static_cast<std::size_t>(operation.kind)), operation.name,
                       static_cast<int>(operation.outcome), operation.job);
  }
};

storage::Options one_queue(std::size_t threads) {
  storage::Options options = durable_options(threads);
  options.namespaces[2].quota = 40 * page_size;
  options.namespaces[2].queue = {.lease = std::chrono::seconds(1)};
  return options;
}

QueueModel::Operation use_queue(Client& client, Random& random, const std::string& id) {
  using enum QueueModel::Kind;
  const std::string ticket = std::to_string(random.below(8));
  const std::string key = "jobs:q:take:" + ticket;
  const int draw = random.below(40);
  if (draw < 13) return {.kind = submit, .name = id, .outcome = client.set("jobs:q:todo:" + id, id).outcome};
  if (draw < 29) {
    const Answer job = client.fetch(key, {.takes = true});
    return {.kind = take, .name = ticket, .outcome = job.outcome, .job = job.value};
  }
  if (draw < 34) return {.kind = finish, .name = ticket, .outcome = client.remove(key).outcome};
  if (draw < 39) return {.kind = give_back, .name = ticket, .outcome = client.touch(key, storage::long_ago).outcome};
  while (!client.flush(3)) sync::relax();
  return {.kind = flush};
}

// Leaves the namespace full of half-dead segments, so that every change has to compact.
void fragment(Client& client, std::string_view name, const std::function<void(std::size_t)>& among) {
  std::size_t pads = 0;
  while (client.set(fmt::format("{}:pad{}", name, pads), bytes_of(300)).done()) among(pads++);
  for (std::size_t pad = 0; pad < pads; pad += 3) client.remove(fmt::format("{}:pad{}", name, pad));
}

// The figures, as a walk over the jobs gives them.
storage::QueueStatus::Jobs count_jobs(Client& client) {
  storage::QueueStatus::Jobs jobs{};
  for (std::size_t state = 0; state < jobs.size(); ++state) {
    jobs[state] = client.scan(fmt::format("jobs:q:{}:", storage::job_state_names[state])).size();
  }
  return jobs;
}

storage::QueueStatus::Jobs reported_jobs(Client& client) {
  const auto pin = client.accessor.pin();
  const std::vector<storage::QueueStatus> queues = client.accessor.queues(1);
  return queues.empty() ? storage::QueueStatus::Jobs() : queues.front().jobs;
}

}  // namespace

TEST_CASE("submits, takes, returns and flushes are linearizable, while leases end and jobs are relocated",
          "[queue][simulated]") {
  std::uint64_t relocations = 0;
  std::uint64_t ended = 0;
  for (std::uint64_t seed = 0; seed < seeds(150); ++seed) {
    CAPTURE(seed);
    Fixture fixture(one_queue(5));
    QueueModel::State initial;
    fragment(fixture.client, "jobs", [&](std::size_t pad) {
      const std::string id = std::to_string(pad);
      if (pad % 16 == 0 && fixture.client.set("jobs:q:todo:" + id, id).done()) initial.todo.insert(id);
    });
    fixture.store.reset_totals();
    History<QueueModel::Operation> history(8);
    Simulation simulation(seed);
    simulation.spawn(3, [&](int thread) {
      Client client(fixture.store, thread);
      Random random(seed * 3 + static_cast<std::uint64_t>(thread));
      for (int turn = 0; turn < 8; ++turn) {
        history.record(thread, [&] { return use_queue(client, random, fmt::format("{}-{}", turn, thread)); });
      }
    });
    simulation.spawn([&] {
      Client client(fixture.store, 3);
      for (int turn = 0; turn < 30; ++turn) client.set(fmt::format("jobs:pad{}", 1 + 3 * (turn % 9)), bytes_of(300));
    });
    // Each lease that ends is an operation of its own, and its thread makes no other move.
    simulation.spawn([&] {
      Accessor& store = fixture.store.accessor(4);
      for (int turn = 0; turn < 4; ++turn) {
        yield();
        const std::uint64_t before = store.counters(3)[Event::move].value();
        const std::uint64_t called = now();
        fixture.clock.tick();
        store.keep_house();
        const std::uint64_t returned = now();
        for (std::uint64_t move = before; move < store.counters(3)[Event::move].value(); ++move, ++ended) {
          history.add(4 + static_cast<int>(move % 4), called, returned, {.kind = QueueModel::Kind::end_leases});
        }
      }
    });
    simulation.run();
    const Verdict verdict = check_linearizable(QueueModel(), history, initial);
    INFO(verdict.explanation);
    REQUIRE(verdict.linearizable);
    REQUIRE(reported_jobs(fixture.client) == count_jobs(fixture.client));
    relocations += fixture.total(Event::relocation);
    REQUIRE(fixture.audit().empty());
    REQUIRE(fixture.client.scan("jobs:q:take:").empty());
  }
  CHECK(relocations > 100);
  CHECK(ended > 20);
}

TEST_CASE("no waiter sleeps while there is a job for it", "[queue][simulated]") {
  const std::string prefix = GENERATE("jobs:q:todo:", "tree:todo:");
  std::uint64_t sleeps = 0;
  for (std::uint64_t seed = 0; seed < seeds(150); ++seed) {
    CAPTURE(prefix, seed);
    Fixture fixture(one_queue(5));
    Simulation simulation(seed, 100'000);
    // A lost wake-up leaves a thread waiting for ever, which the Simulation reports.
    simulation.spawn(3, [&](int thread) {
      Client client(fixture.store, thread);
      std::atomic<bool> woken{false};
      storage::Waiter waiter(fixture.store.waiters(), prefix, [&] { woken = true; });
      // One leaves with no job, as a client does that closes its connection.
      if (thread == 0) return sync::relax();
      for (;;) {
        woken = false;
        const bool hears_all = waiter.prepare();
        if (client.claim(prefix, "table:").done()) return waiter.note_served();
        do {
          sync::relax();
          ++sleeps;
        } while (hears_all && !woken);
      }
    });
    simulation.spawn(2, [&](int thread) {
      Client client(fixture.store, 3 + thread);
      client.set(fmt::format("{}{}", prefix, thread), "job");
    });
    simulation.run();
    REQUIRE(fixture.client.scan("table:").size() == 2);
  }
  CHECK(sleeps > 0);
}

TEST_CASE("checkpoints that race with changes leave a journal that has what the Store has", "[journal][simulated]") {
  std::uint64_t checkpoints = 0;
  for (std::uint64_t seed = 0; seed < seeds(40); ++seed) {
    CAPTURE(seed);
    SimulatedDisk disk;
    Run run(disk, durable_options(3));
    // With files this small, one checkpoint follows another.
    run.begin({.batch = 4096, .file = 8192, .ahead = 16384, .reserve = 4096, .slice = 256, .cas_values = 64});
    Simulation simulation(seed, 10'000'000);
    int working = 3;
    simulation.spawn(working, [&](int thread) {
      Client client(run.store, thread);
      Random random(seed * 3 + static_cast<std::uint64_t>(thread));
      for (int turn = 1; turn <= 100; ++turn) {
        if (client.attempt([&] { return random_command(client.accessor, random); }).refused()) {
          client.accessor.make_room();
          sync::relax();
        }
        if (turn % 40 == 0) run.clock.tick();
        if (turn % 20 == 0) client.accessor.keep_house();
      }
      --working;
    });
    simulation.spawn(3, [&](int step) {
      Journal& journal = *run.journal;
      while (working > 0) {
        if (!(step == 0 ? journal.write() : step == 1 ? journal.sync(false) : journal.maintain())) sync::relax();
      }
    });
    simulation.run();
    run.journal->close();
    checkpoints += run.journal->figures().checkpoints;
    REQUIRE(Run(disk, durable_options(), run.clock.unix_now()).text() == run.text());
    REQUIRE(reported_jobs(run.client) == count_jobs(run.client));
  }
  CHECK(checkpoints > 100);
}

TEST_CASE("an item that has been replaced is neither copied nor touched behind its replacement",
          "[journal][simulated]") {
  const bool moves = GENERATE(false, true);
  const bool copies = GENERATE(false, true);
  bool has_steps_left = true;
  for (std::size_t steps = 0; has_steps_left; ++steps) {
    CAPTURE(moves, copies, steps);
    SimulatedDisk disk;
    Run run(disk, durable_options(2));
    run.client.set("table:key", "old");
    run.client.set("kept:source", "new");
    run.begin({.batch = 4096, .file = 8192, .ahead = 16384, .reserve = 4096});
    Simulation simulation;
    // The first has found the old item. It goes on when the second is at each of its steps in turn.
    const int late = simulation.spawn([&] {
      if (!copies) Client(run.store, 1).touch("table:key", 1000);
      while (copies && run.journal->figures().checkpoints < 2) run.step();
    });
    const int replacer = simulation.spawn([&] {
      std::ignore =
          moves ? run.client.move("kept:source", "table:key", {.replace = true}) : run.client.set("table:key", "new");
    });
    REQUIRE(simulation.run_until(late, copies ? "journal: slice scanned" : "store: retiming"));
    has_steps_left = simulation.run_steps(replacer, steps);
    std::ignore = simulation.run_with_frozen(replacer, steps, 2000);
    run.journal->close();
    REQUIRE(Run(disk).text() == run.text());
  }
}

}  // namespace skerry::test
