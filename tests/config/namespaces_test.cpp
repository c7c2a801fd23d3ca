#include "config/namespaces.hpp"

#include <string>
#include <utility>
#include <vector>

#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

storage::Options declared(const std::vector<std::string>& declarations) {
  Sources sources{.layers = {Layer{}}};
  for (const std::string& declaration : declarations)
    sources.layers[0].push_back({.flag = flag_named("namespace"), .value = declaration, .origin = "test"});
  storage::Options store = sources.merge().store;
  check_namespaces(store, false, sources);
  return store;
}

TEST_CASE("a bare name is a hash table that shares memory and evicts", "[namespaces]") {
  const auto space = declared({"Web-2.0_x"}).namespaces.at(0);
  CHECK(space.name == "Web-2.0_x");
  CHECK(space.index == IndexKind::clht_lf);
  CHECK_FALSE(space.quota);
  CHECK(space.evict);
}

TEST_CASE("properties come in any order, and a bare size is in MiB", "[namespaces]") {
  const char* declaration = GENERATE("jobs,index=bst,memory=8m,evict=no", "jobs,evict=no,memory=8,index=bst");
  const auto space = declared({declaration}).namespaces.at(0);
  CHECK(space.index == IndexKind::bst);
  CHECK(space.quota == 8 * mebibyte);
  CHECK_FALSE(space.evict);
}

TEST_CASE("a bad declaration is refused with its cause", "[namespaces]") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "a name is missing"},
      {",index=bst", "not a name"},
      {"a:b", "not a name"},
      {"-m", "not a name"},
      {"caf\xc3\xa9", "not a name"},
      {"default", "--index"},
      {"taken,index=bst", "declared twice"},
      {"a,index=btree", "clht, clht-lf, clht-lb, bst"},
      {"a,bst", "PROPERTY=VALUE"},
      {"a,colour=red", "index, memory, evict"},
      {"a,index=bst,index=bst", "index is given twice"},
      {"a,memory=lots", "lots"},
      {"a,memory=1023k", "1023k"},
      {"a,memory=1,evict=maybe", "maybe"},
      {"a,evict=no", "needs memory="},
      {"a,memory=1,evict=no,durable=2s", "always, 1s or no"},
      {"a,memory=1,durable=1s", "needs evict=no"},
      {"a,memory=1,evict=no,durable=always", "give --data-dir FOLDER, or durable=no"},
      {"a,queue,memory=1", "give --data-dir FOLDER, or durable=no"},
      {"a,queue", "a queue needs memory="},
      {"a,queue,queue=no", "queue is given twice"},
      {"a,memory=1,index=clht,queue", "always has index=bst"},
      {"a,queue,memory=1,evict=yes", "and evict=no"},
      {"a,lease=5", "only for a queue"},
      {"a,queue,lease=0", "lease"},
      {"a,queue,lease=2592001", "2592000"},
      {"a,queue,tries=-1", "tries"},
      {"a,queue,backoff=3601", "3600"},
      {"a,queue,wait=3600.5", "0 to 3600"},
      {"a,queue,wait=soon", "soon"},
  };
  for (const auto& [declaration, cause] : cases) {
    CAPTURE(declaration);
    CHECK_THROWS_WITH(declared({"taken", declaration}), ContainsSubstring(cause));
  }
}

TEST_CASE("names are limited in length and in number", "[namespaces]") {
  std::vector<std::string> names{std::string(storage::max_namespace_name, 'n')};
  CHECK_THROWS_WITH(declared({names[0] + "n"}), ContainsSubstring("1 to 64"));
  while (names.size() < storage::max_namespaces) names.push_back(std::to_string(names.size()));
  CHECK(declared(names).namespaces.size() == storage::max_namespaces);
  names.emplace_back("another");
  CHECK_THROWS_WITH(declared(names), ContainsSubstring("at most 1024"));
}

TEST_CASE("quotas must leave a mebibyte for the rest", "[namespaces]") {
  CHECK(declared({"a,memory=60", "b,memory=3"}).quotas() == 63 * mebibyte);
  CHECK_THROWS_WITH(declared({"a,memory=60", "b,memory=3073k"}), ContainsSubstring("quotas"));
}

TEST_CASE("flags, variables and the file merge their namespaces by name", "[namespaces]") {
  const ScratchFile file("[namespace.jobs]\nindex = 'bst'\nmemory = 8\nevict = false\n[namespace.a]\n");
  const auto spaces = accepted({"--config", file.path(), "--namespace", "jobs,memory=32", "--namespace=d"},
                               {"SKERRYD_NAMESPACE=jobs,memory=16 b;c"})
                          .store.namespaces;
  std::string names;
  for (const auto& space : spaces) names += space.name + ' ';
  REQUIRE(names == "jobs a b c d ");
  CHECK(spaces[0].quota == 32 * mebibyte);
  CHECK(spaces[0].index == IndexKind::bst);
  CHECK_FALSE(spaces[0].evict);
  CHECK(accepted({"--namespace=a,memory=1"}, {"SKERRYD_NAMESPACE=a,evict=no"}).store.namespaces.size() == 1);
}

TEST_CASE("a kept namespace is durable unless it says otherwise, and must then be on clht or bst", "[namespaces]") {
  using enum storage::Durability;
  const char* place = GENERATE("--data-dir=d", "--snapshot=f");
  const auto durability = [&](const std::string& more) {
    const std::string flag = "--namespace=a,memory=1,evict=no" + more;
    return accepted({place, flag.c_str()}).store.namespaces.at(0).durability();
  };
  CHECK(durability("") == written);
  CHECK(durability(",durable=1s,index=clht-lb") == written);
  CHECK(durability(",durable=ALWAYS,index=bst") == synced);
  CHECK(durability(",durable=no,index=skiplist") == none);

  const char* on_skiplist = "--namespace=a,memory=1,evict=no,index=skiplist";
  CHECK_THAT(refusal({place, on_skiplist}), ContainsSubstring("add durable=no"));
  CHECK(accepted({on_skiplist}).journal_folder().empty());
}

TEST_CASE("a queue is a kept tree, whose properties come from a flag or a table", "[namespaces]") {
  using namespace std::chrono_literals;
  const auto plain = accepted({"--namespace=q,memory=1,durable=no,queue"}).store.namespaces.at(0);
  CHECK((plain.index == IndexKind::bst && !plain.evict));
  CHECK(plain.queue == storage::QueueOptions{.lease = 30s, .tries = 0, .backoff = 0s, .wait = 0ms});

  const ScratchFile file(
      "data-dir = 'd'\n[namespace.q]\nlease = 5\nqueue = true\nmemory = 2MB\ntries = 3\nbackoff = 7\nwait = 0.25\n"
      "durable = 'always'\n[namespace.kept]\nmemory = 1\nevict = false\ndurable = false\n");
  const auto spaces = accepted({"--config", file.path(), "--namespace=q,tries=4"}).store.namespaces;
  CHECK(spaces.at(0).queue == storage::QueueOptions{.lease = 5s, .tries = 4, .backoff = 7s, .wait = 250ms});
  CHECK(spaces.at(0).durability() == storage::Durability::synced);
  CHECK(spaces.at(1).durability() == storage::Durability::none);
}

}  // namespace
}  // namespace skerry::config
