#include <map>
#include <set>

#include "bench/structures/race.hpp"
#include "tests/support/catch.hpp"

namespace skerry::bench::structures {
namespace {

enum class Fault : std::uint8_t { none, forgets_a_key, swaps_a_key };

template <Fault fault>
class Set final : public Subject {
 public:
  explicit Set(const Setting& /*setting*/) {}

  Tally perform(std::size_t /*thread*/, std::span<const Operation> batch) override {
    Tally tally{.operations = batch.size()};
    for (const auto [key, action] : batch) {
      const bool added = action == Action::add && keys.insert(key).second;
      const bool removed = action == Action::remove && keys.erase(key) == 1;
      if (added || removed) ++tally.succeeded;
      if (added) tally.gained += weight_of(key);
      if (removed) tally.gained -= weight_of(key);
    }
    if (fault != Fault::none && ++batches_ == 3) spoil();
    return tally;
  }

  std::set<Key> keys;

 private:
  void spoil() {
    const Key lost = keys.extract(std::prev(keys.end())).value();
    Key other = 0;
    while (other == lost || keys.contains(other)) ++other;
    if (fault == Fault::swaps_a_key) keys.insert(other);
  }

  int batches_ = 0;
};

template <Fault fault>
void race_one() {
  const auto run = [](Subject& subject, const Trial& trial) {
    return Outcome{.tally = subject.perform(0, trial.script(0).next_batch()), .figures = {}};
  };
  const Method method{.counts_steps = false,
                      .catalogue = {contender<Set<fault>>("set", Family::trees, "")},
                      .figures = {},
                      .usual_threads = {1},
                      .usual_ranges = {256},
                      .usual_list_ranges = {},
                      .run = run};
  Options options;
  options.mixes = {{.search = 70, .add = 20, .remove = 10}};
  run_race(plan_races(options, method, method.catalogue).at(0), options, method);
}

TEST_CASE("a race ends with an error if a structure's keys are not what its answers imply", "[structures]") {
  CHECK_NOTHROW(race_one<Fault::none>());
  CHECK_THROWS_WITH(race_one<Fault::forgets_a_key>(), "set ended with other keys than its answers imply");
  CHECK_THROWS_WITH(race_one<Fault::swaps_a_key>(), "set ended with other keys than its answers imply");
}

TEST_CASE("a script keeps to its mix, and leaves a set as full as it began", "[structures]") {
  const auto mix = GENERATE(Mix{0, 50, 50}, Mix{70, 20, 10}, Mix{90, 9, 1});
  constexpr std::uint32_t range = 1000;
  constexpr int batches = 4000;
  Set<Fault::none> set({});
  fill(set, range, mix.settled_keys(range), 1);
  REQUIRE(set.keys.size() == mix.settled_keys(range));

  Script script(mix, range, 1);
  std::map<Action, double> percent;
  for (int batch = 0; batch < batches; ++batch) {
    const std::span<const Operation> operations = script.next_batch();
    for (const Operation operation : operations) percent[operation.action] += 100.0 / batches / batch_size;
    set.perform(0, operations);
  }
  CHECK(std::abs(percent[Action::search] - mix.search) < 0.5);
  CHECK(std::abs(percent[Action::add] - mix.add) < 0.5);
  CHECK(std::abs(percent[Action::remove] - mix.remove) < 0.5);
  CHECK(std::abs(static_cast<double>(set.keys.size()) - mix.settled_keys(range)) < 50);
  CHECK(*set.keys.rbegin() < range);
}

}  // namespace
}  // namespace skerry::bench::structures
