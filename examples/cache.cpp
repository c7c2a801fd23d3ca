// A cache inside the process, with no server. Any number of threads may share it.
#include <iostream>
#include <skerry/storage/cache.hpp>

int main() {
  skerry::storage::Cache cache({.memory = 64 * skerry::storage::mebibyte});
  cache.set("greeting", "hello", std::chrono::minutes(5));
  cache.append("greeting", ", world");
  if (const auto entry = cache.get("greeting")) std::cout << entry->value << '\n';
}
