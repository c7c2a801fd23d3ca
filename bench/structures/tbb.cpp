// oneTBB's one map from which threads may erase at the same time.

#include <oneapi/tbb/concurrent_hash_map.h>

#include "bench/structures/adapter.hpp"

namespace skerry::bench::structures {
namespace {

class TbbTable {
 public:
  explicit TbbTable(const Setting& setting) : map_(setting.buckets()) {}

  [[nodiscard]] bool contains(Key key) const { return map_.count(key) != 0; }
  bool add(std::size_t /*thread*/, Key key) { return map_.insert({key, key}); }
  Weight take(std::size_t /*thread*/, Key key) { return weight_if(map_.erase(key), key); }

 private:
  struct HashCompare {
    static std::size_t hash(Key key) { return Hasher{}(key); }
    static bool equal(Key one, Key other) { return one == other; }
  };

  tbb::concurrent_hash_map<Key, Key, HashCompare> map_;
};

}  // namespace

void add_tbb(Catalogue& catalogue) {
  catalogue.push_back(contender<Unpinned<TbbTable>>("tbb", Family::tables, "oneTBB's concurrent_hash_map"));
}

}  // namespace skerry::bench::structures
