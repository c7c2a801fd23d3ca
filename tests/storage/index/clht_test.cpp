// Scripted schedules for the hash table, whose buckets have two slots here.
#include <array>

#include "tests/storage/index/audit.hpp"
#include "tests/storage/index/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

struct Script {
  explicit Script(IndexKind kind = clht_lf) : rig({kind}) {}

  // Thread n uses the mark 10 + n, and leaves what it found in found[n].
  int spawn_add(const std::string& key) {
    const int thread = threads++;
    return simulation.spawn([this, key, thread] {
      found.at(static_cast<std::size_t>(thread)) = rig.client(thread).add({key}, 10 + static_cast<Mark>(thread));
    });
  }
  int spawn(const std::function<void(Client&)>& body) {
    return simulation.spawn([this, body, thread = threads++] { body(rig.client(thread)); });
  }
  int spawn_doubling() {
    return spawn([](Client& client) { client.maintain(too_many_keys); });
  }
  void run_until(int thread, std::string_view checkpoint) { REQUIRE(simulation.run_until(thread, checkpoint)); }
  void ends_with(const Contents& contents) {
    simulation.run();
    CHECK(audit(rig.index()).contents == contents);
    CHECK(rig.flaws_to_the_end() == "");
  }

  const std::vector<std::string>& twins = hash_keys().twins;
  const std::vector<std::string>& strangers = hash_keys().strangers;
  Rig rig;
  std::array<Mark, 3> found{};
  int threads = 0;
  Simulation simulation;
};

struct EitherKind : Script {
  EitherKind() : Script(GENERATE(clht_lf, clht_lb)) {}
};

}  // namespace

TEST_CASE_METHOD(EitherKind, "an add that has a slot loses to one that finds an earlier slot free", "[clht]") {
  rig.load({strangers[0]});
  run_until(spawn_add(twins[0]), "index: prepared");
  rig.body().remove({strangers[0]});
  CHECK(rig.body().add({twins[0]}, 5) == absent);
  ends_with({{twins[0], 5}});
  CHECK(found[0] == 5);
}

TEST_CASE_METHOD(Script, "of two adds that take different slots for one key, one wins", "[clht]") {
  rig.load({strangers[0]});
  const int in_second_slot = spawn_add(twins[0]);
  const int in_first_slot = spawn_add(twins[0]);
  run_until(in_second_slot, "clht: surveyed");
  rig.body().remove({strangers[0]});
  run_until(in_first_slot, "clht: surveyed");

  const bool earlier_slot_earns_first = GENERATE(false, true);
  run_until(earlier_slot_earns_first ? in_first_slot : in_second_slot, "index: prepared");
  run_until(earlier_slot_earns_first ? in_second_slot : in_first_slot, "index: prepared");
  simulation.finish(in_first_slot);
  ends_with({{twins[0], 11}});
  CHECK(found[0] == 11);
}

TEST_CASE_METHOD(EitherKind, "a stalled add does not take a later intent for the one that it had", "[clht]") {
  rig.load({strangers[0]});
  const int stalled = spawn_add(twins[0]);
  const int adder = spawn([&](Client& client) {
    client.add({twins[1]}, 6);
    client.remove({twins[1]});
    client.remove({strangers[0]});
    client.add({twins[0]}, 7);
    client.add({twins[1]}, 8);
  });
  run_until(adder, "index: prepared");
  run_until(stalled, "index: prepared");
  for (int update = 0; update < 4; ++update) run_until(adder, "index: prepared");
  simulation.finish(stalled);
  ends_with({{twins[0], 7}, {twins[1], 8}});
}

TEST_CASE_METHOD(EitherKind, "a slow migrator does not bring back a key that was removed", "[clht]") {
  rig.load({twins[0]});
  run_until(spawn_doubling(), "clht: filling");
  CHECK(rig.body().remove({twins[0]}) == 1);
  ends_with({});
}

TEST_CASE_METHOD(EitherKind, "a migration carries a stalled move through", "[clht]") {
  rig.load({strangers[0]});
  const int mover = spawn([&](Client& client) { client.move({strangers[0]}, {twins[1]}); });
  run_until(mover, GENERATE("dcas: announced", "dcas: decide"));
  simulation.finish(spawn_doubling());
  CHECK(rig.body().get({twins[1]}) == 1);
  ends_with({{twins[1], 1}});
}

TEST_CASE_METHOD(Script, "no add lands in a bucket chained on behind a migration", "[clht]") {
  rig.load({strangers[0], strangers[1]});
  const int extender = spawn_add(twins[0]);
  const int follower = spawn_add(strangers[2]);
  run_until(extender, "clht: extending");
  run_until(follower, "clht: slots passed");
  const int leader = spawn_doubling();
  run_until(leader, "clht: frozen");
  run_until(extender, "clht: surveyed");
  simulation.finish(follower);
  simulation.finish(leader);
  ends_with({{strangers[0], 1}, {strangers[1], 2}, {twins[0], 10}, {strangers[2], 11}});
}

TEST_CASE_METHOD(EitherKind, "a move whose source's slot is freed and taken for its target finds nothing", "[clht]") {
  rig.load({twins[0]});
  const int mover = spawn([&](Client& client) { found[0] = client.move({twins[0]}, {twins[1]}).source; });
  run_until(mover, "move: removal prepared");
  rig.body().remove({twins[0]});
  run_until(mover, "move: prepared");
  ends_with({});
  CHECK(found[0] == absent);
}

TEST_CASE_METHOD(EitherKind, "a scan lists once a key that it sees in two buckets", "[clht][scan]") {
  rig.load({twins[0], strangers[0], strangers[1]});
  std::vector<std::string> listed;
  const int scanner = spawn([&](Client& client) { listed = client.list(twins[0], 9); });
  run_until(scanner, "clht: bucket listed");
  rig.body().remove({twins[0]});
  rig.body().add({strangers[2]}, 4);
  rig.body().add({twins[0]}, 5);
  simulation.finish(scanner);
  CHECK(listed == std::vector{twins[0]});
}

TEST_CASE("an insert waits for a stalled one in clht-lb alone, and nothing else waits", "[clht][progress]") {
  const IndexKind kind = GENERATE(clht_lf, clht_lb);
  Script script(kind);
  script.rig.load({script.strangers[0]});
  const int stalled = script.spawn_add(script.twins[0]);
  script.run_until(stalled, "clht: surveyed");
  script.simulation.finish(script.spawn([&](Client& client) {
    client.set({script.strangers[0]}, 5);
    client.remove({script.strangers[0]});
  }));
  script.spawn_add(script.twins[1]);

  const Freeze freeze = script.simulation.run_with_frozen(stalled, script.simulation.steps(stalled), 1000);
  CHECK(freeze.others_finished == (kind == clht_lf));
  script.ends_with({{script.twins[0], 10}, {script.twins[1], 12}});
}

TEST_CASE_METHOD(EitherKind, "an insert that gets no table or no bucket changes nothing", "[clht][memory]") {
  const auto add_in_famine = [&] {
    const Famine famine(rig);
    return rig.body().add({twins[2]}, 3);
  };
  CHECK(add_in_famine() == no_memory);
  rig.load({twins[0], twins[1]});
  CHECK(add_in_famine() == no_memory);
  ends_with({{twins[0], 1}, {twins[1], 2}});
}

TEST_CASE_METHOD(EitherKind, "a resize that gets no page waits, and the table goes on working", "[clht][memory]") {
  rig.load({twins[0], twins[1]});
  {
    const Famine famine(rig);
    CHECK_FALSE(rig.body().maintain(too_many_keys));
    CHECK(rig.body().set({twins[0]}, 5) == 1);
  }
  CHECK(rig.body().maintain(too_many_keys));
  CHECK_FALSE(is_resizing(rig.index()));
  ends_with({{twins[0], 5}, {twins[1], 2}});
}

TEST_CASE_METHOD(EitherKind, "a migration that gets too few buckets loses nothing, and resumes", "[clht][memory]") {
  // After the doubling, the strangers' chain needs two overflow buckets and the odd twins' needs one.
  std::vector<std::string> keys = strangers;
  keys.insert(keys.end(), {twins[1], twins[3], twins[5]});
  rig.load(keys);
  Contents contents = audit(rig.index()).contents;
  const int leader = spawn_doubling();
  run_until(leader, "clht: frozen");
  {
    const Famine famine(rig, GENERATE(0U, 1U, 2U));
    simulation.finish(leader);
    CHECK(rig.body().remove({keys[0]}) == no_memory);
    CHECK(rig.body().add({twins[0]}, 20) == no_memory);
    for (const auto& [key, mark] : contents) CHECK(rig.body().get({key}) == mark);
    CHECK(rig.body().list("", 2).size() == keys.size());
  }
  SECTION("by its leader") {
    rig.body().resize(too_many_keys);
    ends_with(contents);
  }
  SECTION("by an update") {
    CHECK(rig.body().remove({keys[0]}) == 1);
    rig.body().resize(too_many_keys);
    contents.erase(keys[0]);
    ends_with(contents);
  }
  SECTION("or is dismantled") {
    const std::string flaws = rig.flaws_to_the_end();
    CHECK_THAT(flaws, !Catch::Matchers::ContainsSubstring("dismantling"));
  }
}

}  // namespace skerry::test
