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

}  // namespace
}  // namespace skerry::config
