// Scripted schedules for the tree. Of the keys used, "b" and "c" are neighbours, "a" is next, and "x" and "y" are far.
#include "tests/storage/index/audit.hpp"
#include "tests/storage/index/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

struct Tree {
  Tree() { reset_checkpoints(); }

  // Runs a new thread up to a checkpoint.
  int stall(std::string_view checkpoint, const std::function<void(Client&)>& body) {
    const int thread = simulation.spawn([this, body, id = threads++] { body(rig.client(id)); });
    REQUIRE(simulation.run_until(thread, checkpoint));
    return thread;
  }
  int stall_removal(std::string_view checkpoint, const std::string& key) {
    return stall(checkpoint, [key](Client& client) { client.remove({key}); });
  }
  int stall_gathering(std::string_view checkpoint) {
    return stall(checkpoint, [](Client& client) { client.maintain(0); });
  }
  void ends_with(const Contents& contents) {
    simulation.run();
    CHECK(audit(rig.index()).contents == contents);
    CHECK(rig.flaws_to_the_end() == "");
  }

  Rig rig{{IndexKind::bst}, 5};
  int threads = 0;
  Simulation simulation;
};

}  // namespace

TEST_CASE_METHOD(Tree, "an insert is not misrouted by a branch added since its search", "[bst]") {
  rig.load({"a"});
  stall("bst: searched", [](Client& client) { client.add({"c"}, 3); });
  rig.body().add({"b"}, 2);
  ends_with({{"a", 1}, {"b", 2}, {"c", 3}});
}

TEST_CASE_METHOD(Tree, "an unlink keeps a key inserted beside the sibling that it hoists", "[bst]") {
  rig.load({"a", "b"});
  stall_removal("bst: unlinking", "a");
  rig.body().add({"c"}, 3);
  ends_with({{"b", 2}, {"c", 3}});
}

TEST_CASE_METHOD(Tree, "a removal leaves no tombstone when an insert above defeats its unlink", "[bst]") {
  rig.load({"a", "b"});
  stall_removal("bst: unlinking", "a");
  rig.body().add({"x"}, 3);
  ends_with({{"b", 2}, {"x", 3}});
  CHECK(checkpoint_count("bst: unlink lost") == 1);
}

TEST_CASE_METHOD(Tree, "a removal follows its tombstone up when the sibling is removed too", "[bst]") {
  rig.load({"a", "b", "c"});
  const int remover = stall_removal("index: committed", "b");
  stall_removal("index: committed", "c");
  simulation.finish(remover);
  CHECK(audit(rig.index()).flaws == "");
  ends_with({{"a", 1}});
}

TEST_CASE_METHOD(Tree, "a plain update folds an unfinished removal into its one CAS", "[bst]") {
  rig.load({"a", "b", "x"});
  stall_removal("bst: unlinking", "a");
  Contents contents{{"b", 2}, {"x", 3}};
  const std::string key = GENERATE("a", "b", "c");
  const bool removes = key == "b" && GENERATE(false, true);
  CAPTURE(key, removes);
  contents[key] = 9;
  if (removes) contents.erase(key);

  const int updater = stall("bst: searched", [&](Client& client) { client.set({key}, removes ? absent : 9); });
  const std::size_t writes = simulation.writes(updater);
  REQUIRE(simulation.run_until(updater, "index: committed"));
  CHECK(simulation.writes(updater) == writes + 1);
  CHECK(checkpoint_count("bst: folded") == 1);
  CHECK(checkpoint_count("bst: helped") == 0);
  ends_with(contents);
}

TEST_CASE_METHOD(Tree, "a CAS that unlinks several branches retires them all", "[bst]") {
  rig.load({"a", "b", "c"});
  stall_removal("bst: unlinking", "a");
  stall_removal("index: committed", GENERATE("b", "c"));
  rig.body().set({"b"}, 8);
  rig.body().set({"c"}, 9);
  CHECK(checkpoint_count("bst: helped") == 0);
  ends_with({{"b", 8}, {"c", 9}});
}

TEST_CASE_METHOD(Tree, "a removal finishes a stalled move that holds its sibling", "[bst]") {
  rig.load({"a", "b", "x", "y"});
  stall("dcas: decide", [](Client& client) { client.move({"a"}, {"x"}, true); });
  CHECK(rig.body().remove({"b"}) == 2);
  CHECK(rig.body().get({"a"}) == absent);
  ends_with({{"x", 1}, {"y", 4}});
}

TEST_CASE_METHOD(Tree, "a key is renamed to its own neighbour without a DCAS", "[bst]") {
  rig.load({"b", "x"});
  stall("bst: fused", [](Client& client) { client.move({"b"}, {"c"}); });
  ends_with({{"c", 1}, {"x", 2}});
  CHECK(checkpoint_count("dcas: announced") == 0);
}

TEST_CASE_METHOD(Tree, "searches by prefix look past tombstones, and no further than they should", "[bst]") {
  rig.load({"a", "b", "c", "x"});
  stall_removal("index: committed", "b");
  CHECK(rig.body().list("", 9, "b") == std::vector<std::string>{"c", "x"});
  stall_removal("index: committed", "c");
  CHECK(rig.body().list("", 9, "b") == std::vector<std::string>{"x"});
  CHECK(rig.body().list("", 9, "B") == std::vector<std::string>{"a", "x"});
  stall_removal("index: committed", "a");
  CHECK(rig.body().first("") == "x");
  CHECK(rig.body().first("a") == "");
  CHECK(rig.body().list("", 9, "\xe1").empty());
  ends_with({{"x", 4}});
}

TEST_CASE_METHOD(Tree, "a scan does not go back for a key that lands among the tombstones before its cursor", "[bst]") {
  rig.load({"a", "f", "g", "x"});
  const int adder = stall("index: prepared", [](Client& client) { client.add({"d"}, 9); });
  for (const char* key : {"a", "f", "g"}) stall_removal("index: committed", key);
  std::vector<std::string> listed;
  const int scanner = stall("bst: sought", [&](Client& client) { listed = client.list("", 9, "g"); });
  simulation.finish(adder);
  simulation.finish(scanner);
  CHECK(listed == std::vector<std::string>{"x"});
  ends_with({{"d", 9}, {"x", 4}});
}

TEST_CASE_METHOD(Tree, "an insert or a move that gets no branch changes nothing", "[bst][memory]") {
  rig.load({"a", "b", "x"});
  if (GENERATE(false, true)) {
    stall_removal("index: committed", "a");
  } else {
    rig.body().remove({"a"});
  }
  {
    const Famine famine(rig);
    CHECK(rig.body().add({"a"}, 9) == no_memory);
    CHECK(rig.body().move({"x"}, {"c"}).source == no_memory);
  }
  ends_with({{"b", 2}, {"x", 3}});
}

TEST_CASE_METHOD(Tree, "gathering gives back the pages of scattered branches", "[bst][gathering]") {
  rig.scatter({"a", "b", "c", "x", "y"});
  const std::size_t pages = rig.pool().budget.used();
  while (rig.body().maintain(0)) {
  }
  CHECK(rig.pool().budget.used() == pages - 4);
  ends_with({{"a", 1}, {"b", 2}, {"c", 3}, {"x", 4}, {"y", 5}});
}

TEST_CASE_METHOD(Tree, "gathering finishes a branch even when its key's path turns away from it", "[bst][gathering]") {
  rig.scatter({"a", "x", "y"});
  const int gatherer = stall_gathering("bst: gathering");
  rig.body().remove({"a"});
  REQUIRE(simulation.run_until(gatherer, "bst: unlinking"));
  rig.body().add({"a"}, 9);
  ends_with({{"a", 9}, {"x", 2}, {"y", 3}});
}

TEST_CASE_METHOD(Tree, "gathering without memory leaves every key removable", "[bst][gathering][memory]") {
  rig.scatter({"a", "b"});
  // A famine fills the branch's page, so it begins once the branch has been chosen.
  const int gatherer = stall_gathering("bst: sparse branch");
  {
    const Famine famine(rig);
    simulation.finish(gatherer);
    CHECK(rig.body().remove({"a"}) == 1);
  }
  ends_with({{"b", 2}});
}

TEST_CASE_METHOD(Tree, "a removal below a branch being gathered leaves no tombstone, even without memory",
                 "[bst][gathering][memory]") {
  rig.scatter({"a", "b", "c"});
  stall_gathering("bst: unlinking");
  {
    const Famine famine(rig);
    const int remover = stall_removal("bst: copied", "b");
    simulation.run_steps(remover, 50);
    simulation.run();
  }
  ends_with({{"a", 1}, {"c", 3}});
}

}  // namespace skerry::test
