// Two clients, a reader and the writer under the seeded scheduler, judged by the linearizability checker.
#include "tests/storage/flash/rig.hpp"
#include "tests/storage/store/cache_model.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

// It begins with items in memory and on flash, and with a file that the next demotion makes the cleaner compact.
class FlashTrial {
 public:
  explicit FlashTrial(std::uint64_t seed)
      : random_(seed),
        rig({&disk_}, {.memory = 64 * page_size,
                       .threads = clients,
                       .index = seed / 4 % 2 == 0 ? IndexKind::clht_lf : IndexKind::bst,
                       .seed = seed}),
        simulation(seed) {
    for (const std::string_view key : keys) record(0, rig.user, any_operation(Verb::set, key));
    for (int region = 0; rig.figure(FlashFigure::free_regions) != 3; ++region) {
      REQUIRE(region < 16);
      rig.user.set("replaced", bytes_of(3 * page_size));
      rig.demote_all();
      rig.user.set(std::to_string(region), bytes_of(page_size * 3 / 4));
    }
    rig.user.set("replaced", bytes_of(3 * page_size));
    record(0, rig.user, any_operation(Verb::set, keys[0]));
    disk_.during_write = disk_.during_read = yield;
    disk_.is_cached = random_.one_in(3);
    rig.tier.writer().item_age = 1;

    simulation.spawn(clients, [this](int thread) { run_client(thread); });
    simulation.spawn([this] {
      while (running_ > 0) {
        if (!rig.tier.reads().serve_one()) sync::relax();
      }
    });
    simulation.spawn([this] {
      for (int steps = 0; steps < 24; ++steps) {
        if (steps % 3 == 0) rig.clock.tick(2);
        if (rig.step() != Step::done) sync::relax();
      }
    });
  }

  void check() {
    for (const std::string_view key : keys) record(0, rig.user, {.key = std::string(key)});
    const Verdict verdict = check_linearizable(CacheModel{.evicts = false}, history_);
    if (!verdict.linearizable) FAIL(verdict.explanation);
    REQUIRE(rig.audit_flash() == "");
    REQUIRE(rig.figure(FlashFigure::failed_reads) == 0);
  }

 private:
  using Operation = CacheModel::Operation;
  using Verb = CacheModel::Verb;

  static constexpr int clients = 2;
  static constexpr std::array<std::string_view, 2> keys{"a", "b"};

  void run_client(int thread) {
    constexpr std::array verbs{Verb::get,   Verb::get,    Verb::set,           Verb::append,
                               Verb::touch, Verb::remove, Verb::replacing_move};
    Accessor& accessor = rig.store.accessor(static_cast<std::size_t>(thread));
    FlashClient client(accessor, rig.tier);
    client.wait = [](int /*waits*/) {
      sync::relax();
      return false;
    };
    for (int count = 0; count < 6; ++count) {
      // The writer's steps are longer than a command, and commands should meet all of them.
      for (int pause = random_.below(100); pause > 0; --pause) yield();
      client.brings_back = random_.one_in(3);
      const Verb verb = random_.one_in(50) ? Verb::flush : verbs[random_.below(verbs.size())];
      record(thread, client, any_operation(verb, keys[random_.below(keys.size())]));
      if (random_.one_in(6)) accessor.keep_house();
    }
    --running_;
  }

  Operation any_operation(Verb verb, std::string_view key) {
    const std::string name = std::to_string(++operations_);
    return {.verb = verb,
            .key = std::string(key),
            .target = std::string(verb != Verb::replacing_move ? "" : keys[key == keys[0] ? 1 : 0]),
            .value = verb == Verb::append ? name : value_named(name, FlashRig::item_size),
            .expiry = 1'000'000 + operations_};
  }

  void record(int thread, FlashClient& client, Operation operation) {
    history_.record(thread, [&] {
      operation.answer = perform(client, operation);
      return operation;
    });
  }

  static Answer perform(FlashClient& client, const Operation& operation) {
    switch (operation.verb) {
      case Verb::set: return client.set(operation.key, operation.value, operation.expiry);
      case Verb::append: return client.append(operation.key, operation.value);
      case Verb::touch: return client.touch(operation.key, operation.expiry);
      case Verb::remove: return client.remove(operation.key);
      case Verb::replacing_move: return client.move(operation.key, operation.target);
      case Verb::flush:
        return client.run(
            [](Accessor& store) { return Result{.outcome = store.flush_all() ? Outcome::done : Outcome::unfinished}; });
      default: return client.get(operation.key);
    }
  }

  Random random_;
  FlashDisk disk_{64};
  Time operations_ = 0;
  int running_ = clients;
  History<Operation> history_{clients};

 public:
  FlashRig rig;
  Simulation simulation;
};

}  // namespace

TEST_CASE("histories are linearizable while items go to flash, come back and are compacted", "[flash][simulated]") {
  std::uint64_t rewritten = 0;
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    CAPTURE(seed);
    FlashTrial trial(seed);
    trial.simulation.run();
    rewritten += trial.rig.figure(FlashFigure::values_rewritten);
    trial.check();
  }
  CHECK(rewritten > 100);
}

}  // namespace skerry::test
