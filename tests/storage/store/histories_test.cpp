// Random commands under the seeded scheduler, judged by the linearizability checker.
#include <sys/mman.h>

#include <map>

#include "base/file.hpp"
#include "storage/snapshot/saver.hpp"
#include "tests/storage/store/cache_model.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/linearizability.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

using Operation = CacheModel::Operation;
using Verb = CacheModel::Verb;

enum class Memory : std::uint8_t { free, compacting, evicting };

constexpr int clients = 3;
constexpr int housekeeper = clients;
constexpr int observer = clients + 1;
constexpr int churner = observer;  // The observer works only before and after the run.
constexpr std::array<std::string_view, 6> keys{"a:1", "b:1", "a:2", "b:2", "a:3", "b:3"};

// One history, on namespaces `a` and `b`.
class Trial : public Fixture {
 public:
  Trial(IndexKind first, IndexKind second, Memory memory, std::uint64_t seed, bool batches = false)
      : Fixture({.memory = (memory == Memory::free ? 256 : 32) * page_size,
                 .evict = memory != Memory::compacting,
                 .threads = observer + 1,
                 .namespaces = {{.name = "a", .index = first}, {.name = "b", .index = second}},
                 .seed = seed}),
        simulation(seed),
        memory_(memory),
        random_(seed),
        key_count_(2 + random_.below(keys.size() - 1)) {
    for (int thread = 0; thread < clients && memory == Memory::free; ++thread) leave_holes(thread);
    // The items lie among filler, in the oldest segments of a budget that is nearly full.
    for (std::size_t number = 0; number < key_count_; ++number) {
      if (!random_.one_in(3)) record(observer, any_operation(Verb::set));
      if (memory != Memory::free) add_filler(observer);
    }
    while (memory != Memory::free && pool().budget.spare() > 1) add_filler(observer);

    simulation.spawn(clients, [this, batches](int thread) {
      for (int count = 0; count < 2 && batches; ++count) record_batch(thread);
      for (int count = 0; count < 5 && !batches; ++count) record(thread, any_operation(any_verb()));
    });
    simulation.spawn([this] {
      for (int count = 0; count < 3; ++count) {
        if (memory_ != Memory::free) add_filler(housekeeper);
        if (random_.one_in(2)) record(housekeeper, {.verb = Verb::tick});
        store.accessor(housekeeper).keep_house();
      }
    });
  }

  // Adds a thread that makes the table of `b` grow and shrink, and one that saves the Store.
  void add_resizing_and_saving() {
    simulation.spawn([this] {
      Client own(store, churner);
      const int keys_added = 2 + random_.below(10);
      for (int number = 0; number < keys_added; ++number) own.set(fmt::format("b:more{}", number), "");
      for (int number = 0; number < keys_added; ++number) own.remove(fmt::format("b:more{}", number));
    });
    simulation.spawn([this] {
      const File file(memfd_create("snapshot", MFD_CLOEXEC));
      storage::snapshot::Saver(store, file.get(), [] {}).run();
    });
  }

  // After the run.
  void check() {
    for (const std::string_view key : keys) record(observer, {.key = std::string(key)});
    const Verdict verdict = check_linearizable(CacheModel{.evicts = memory_ == Memory::evicting}, history_);
    if (!verdict.linearizable) FAIL(verdict.explanation);
    REQUIRE(client.contents(1).items == client.scan("a:").size());
    REQUIRE(client.contents(2).items == client.scan("b:").size());

    REQUIRE(audit().empty());
    client.flush_all();
    settle();
    REQUIRE(pool().budget.used() <= (memory_ == Memory::evicting ? 1 : 0));  // The ghost's page.
    // Nothing is left on the account.
    REQUIRE(pool().budget.admits(pool().budget.capacity(storage::Priority::ordinary) - store.memory_in_use(),
                                 storage::Priority::ordinary));
  }

  Simulation simulation;

 private:
  void add_filler(int thread) {
    const std::string key = std::to_string(random_.below(memory_ == Memory::evicting ? 1000 : 16));
    Client(store, thread).set(key, bytes_of(page_size / 2));
  }

  // In segments that are about to fall due, so that sweeps meet the writes that refill them.
  void leave_holes(int thread) {
    Client own(store, thread);
    for (const std::string_view key : {keys[0], keys[1]}) {
      own.set(key, any_operation(Verb::set).value, clock.now() + 1);
      own.set(key, "1");
      own.remove(key);
    }
  }

  Verb any_verb() {
    if (random_.one_in(40)) return Verb::flush;
    return static_cast<Verb>(random_.below(static_cast<int>(Verb::flush)));
  }

  Operation any_operation(Verb verb) {
    constexpr std::array<std::size_t, 6> paddings{0, 0, 0, page_size / 3, page_size * 2 / 3, page_size * 3 / 2};
    Operation operation{.verb = verb, .key = std::string(keys[random_.below(key_count_)])};
    operation.value = std::to_string(1 + random_.below(9));
    if (verb != Verb::append) operation.value.append(paddings[random_.below(paddings.size())], ' ');
    operation.expiry = random_.one_in(2) ? never : clock.now() + 1 + random_.below(2U);
    operation.cas = last_cas_[operation.key];
    if (verb == Verb::move || verb == Verb::replacing_move) operation.target = keys[random_.below(key_count_)];
    if (verb != Verb::claim) return operation;
    if (!is_ordered(store.namespaces()[client.accessor.locate(operation.key).space].options.index)) {
      return any_operation(Verb::move);
    }
    operation.key.pop_back();
    operation.target = operation.key == "a:" ? "b:" : "a:";
    return operation;
  }

  void record(int thread, Operation operation) {
    history_.record(thread, [&] {
      Client sender(store, thread);
      sender.replenishes = false;
      if (operation.verb == Verb::tick) {
        clock.tick();
      } else {
        operation.answer = sender.run([&] {
          storage::Key key = sender.accessor.locate(operation.key);
          // So that a hint can go stale before it is used.
          if (random_.one_in(2)) sender.accessor.prefetch({&key, 1});
          return perform(sender.accessor, operation, key);
        });
      }
      last_cas_[operation.answer.key] = operation.answer.cas;
      return operation;
    });
    if (random_.one_in(2)) store.accessor(thread).replenish();
  }

  // As a Session does: one pin and one prefetch for all. What each command was given must last until the pin ends.
  void record_batch(int thread) {
    Accessor& accessor = store.accessor(static_cast<std::size_t>(thread));
    std::array<Operation, 3> operations;
    std::array<storage::Key, operations.size()> batch;
    for (std::size_t index = 0; index < operations.size(); ++index) {
      operations[index] = any_operation(any_verb());
      batch[index] = accessor.locate(operations[index].key);
    }
    std::vector<Result> results;
    {
      const auto pin = accessor.pin();
      accessor.prefetch(batch);
      for (Operation& operation : operations) {
        yield();
        const std::uint64_t called = now();
        const Result result = perform(accessor, operation, batch[results.size()]);
        if (result.outcome == Outcome::needs_room || result.outcome == Outcome::unfinished) break;
        operation.answer = Answer::of(results.emplace_back(result));
        history_.add(thread, called, now(), operation);
      }
      yield();
      for (std::size_t index = 0; index < results.size(); ++index) {
        if (Answer::of(results[index]).value != operations[index].answer.value) {
          throw std::runtime_error("an item changed under its reader");
        }
      }
    }
    accessor.replenish();
    for (std::size_t index = results.size(); index < operations.size(); ++index) record(thread, operations[index]);
  }

  static Result perform(Accessor& accessor, Operation& operation, const storage::Key& key) {
    operation.now = accessor.now();
    const auto write = [&](WriteMode mode, storage::CasRule cas = {}) {
      return accessor.write(
          key, {.mode = mode, .value = {.first = operation.value}, .expiry = operation.expiry, .cas = cas});
    };
    switch (operation.verb) {
      case Verb::set: return write(WriteMode::set);
      case Verb::add: return write(WriteMode::add);
      case Verb::cas: return write(WriteMode::set, {.expected = operation.cas});
      case Verb::append: return write(WriteMode::append);
      case Verb::incr: return accessor.adjust(key, {});
      case Verb::touch: return accessor.fetch(key, {.touch = operation.expiry});
      case Verb::remove: return accessor.remove(key);
      case Verb::move: return accessor.move(key, accessor.locate(operation.target));
      case Verb::replacing_move: return accessor.move(key, accessor.locate(operation.target), {.replace = true});
      case Verb::claim: return accessor.claim(operation.key, operation.target, std::nullopt);
      case Verb::flush: return {.outcome = accessor.flush_all() ? Outcome::done : Outcome::unfinished};
      default: break;
    }
    const storage::Item* item = accessor.get(key);
    return {.outcome = item == nullptr ? Outcome::absent : Outcome::done, .item = item};
  }

  Memory memory_;
  Random random_;
  std::size_t key_count_;
  std::map<std::string, std::uint64_t> last_cas_;
  History<Operation> history_{observer + 1};
};

}  // namespace

TEST_CASE("histories are linearizable while items expire, are evicted and are moved", "[store][simulated]") {
  const auto first = GENERATE(from_range(all_kinds));
  const auto second = GENERATE_COPY(
      filter([=](IndexKind kind) { return is_native(first) ? is_native(kind) && kind >= first : kind == first; },
             from_range(all_kinds)));
  const auto memory = GENERATE(Memory::free, Memory::compacting, Memory::evicting);
  reset_checkpoints();
  Totals<Event> totals;
  std::size_t refills = 0;
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    CAPTURE(first, second, memory, seed);
    Trial trial(first, second, memory, seed);
    trial.store.reset_totals();
    const std::size_t refills_before = checkpoint_count("store: refilling");
    trial.simulation.run();
    refills += checkpoint_count("store: refilling") - refills_before;
    for (const std::size_t space : {1, 2}) totals.add(trial.store.totals(space));
    trial.check();
  }

  CAPTURE(first, second, memory);
  CHECK(totals[Event::expiry] > 0);
  CHECK((totals[Event::relocation] > 0) == (memory != Memory::free));
  CHECK((totals[Event::eviction] > 0) == (memory == Memory::evicting));
  CHECK(checkpoint_count("dcas: help") > 0);
  if (memory == Memory::free) CHECK(refills > 500);
}

TEST_CASE("batches are linearizable while a table resizes, memory is reclaimed and a save runs", "[store][simulated]") {
  const auto table = GENERATE(IndexKind::clht_lf, IndexKind::clht_lb);
  const auto memory = GENERATE(Memory::free, Memory::compacting, Memory::evicting);
  reset_checkpoints();
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    CAPTURE(table, memory, seed);
    Trial trial(IndexKind::bst, table, memory, seed, true);
    trial.add_resizing_and_saving();
    trial.simulation.run();
    trial.check();
  }
  CAPTURE(table, memory);
  CHECK(checkpoint_count("clht: helping a migration") > 0);
  CHECK(checkpoint_count(memory == Memory::free ? "store: refilling" : "store: relocating") > 0);
}

TEST_CASE("with memory free, a thread frozen at any step holds nobody up", "[store][simulated]") {
  const auto first = GENERATE(IndexKind::clht_lf, IndexKind::bst);
  const auto second = GENERATE(IndexKind::clht_lf, IndexKind::bst);
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const int frozen = seed == 0 ? housekeeper : 0;
    for (std::size_t steps = 0, reached = 1; reached != 0; ++steps) {
      CAPTURE(first, second, seed, steps);
      Trial trial(first, second, Memory::free, seed);
      reached = trial.simulation.run_steps(frozen, steps) ? 1 : 0;
      REQUIRE(trial.simulation.run_with_frozen(frozen, steps).others_finished);
      trial.check();
    }
  }
}

}  // namespace skerry::test
