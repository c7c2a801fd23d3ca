// libcuckoo's table, which keeps keys and values in its buckets.

#include <libcuckoo/cuckoohash_map.hh>

#include "bench/structures/adapter.hpp"

namespace skerry::bench::structures {
namespace {

class CuckooTable {
 public:
  explicit CuckooTable(const Setting& setting) : map_(setting.buckets()) {}

  [[nodiscard]] bool contains(Key key) const { return map_.contains(key); }
  bool add(std::size_t /*thread*/, Key key) { return map_.insert(key, key); }
  Weight take(std::size_t /*thread*/, Key key) { return weight_if(map_.erase(key), key); }

 private:
  libcuckoo::cuckoohash_map<Key, Key, Hasher> map_;
};

}  // namespace

void add_libcuckoo(Catalogue& catalogue) {
  catalogue.push_back(contender<Unpinned<CuckooTable>>("libcuckoo", Family::tables, "libcuckoo's cuckoohash_map"));
}

}  // namespace skerry::bench::structures
