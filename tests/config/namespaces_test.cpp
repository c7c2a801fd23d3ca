#include "config/namespaces.hpp"

#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "config/load.hpp"
#include "tests/support/catch.hpp"

namespace skerry::config {
namespace {

using Catch::Matchers::ContainsSubstring;
using storage::IndexKind;
using storage::mebibyte;

storage::Options declared(const std::vector<std::string>& declarations) {
  storage::Options store;
  for (const std::string& declaration : declarations) declare_namespace(store, declaration);
  check_quotas(store);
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
      {"", "not a name"},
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

TEST_CASE("a variable may declare several namespaces, and flags replace them all", "[namespaces]") {
  const auto names = [](const std::vector<const char*>& arguments) {
    const auto loaded = load(arguments, std::vector{"SKERRYD_NAMESPACE=a,index=bst b;c"});
    std::string all;
    for (const auto& space : std::get<Settings>(loaded).store.namespaces) all += space.name;
    return all;
  };
  CHECK(names({}) == "abc");
  CHECK(names({"--namespace", "x,memory=100", "--namespace=y", "-m", "128"}) == "xy");
}

}  // namespace
}  // namespace skerry::config
