// Maps of libcds, on its RCU: of its ways to reclaim memory, that is the nearest to epochs, with no fence at each node.

// clang-format off: each container needs these before it.
#include <cds/init.h>
#include <cds/urcu/general_buffered.h>
#include <cds/container/michael_kvlist_rcu.h>
// clang-format on
#include <cds/container/ellen_bintree_map_rcu.h>
#include <cds/container/michael_map_rcu.h>
#include <cds/container/skip_list_map_rcu.h>

#include "bench/structures/adapter.hpp"

namespace skerry::bench::structures {
namespace {

namespace cc = cds::container;
using Rcu = cds::urcu::gc<cds::urcu::general_buffered<>>;

// Whatever thread makes or uses a container must first be known to the library.
struct CdsUser {
  CdsUser() { attach(); }

  static void attach() {
    struct Attachment {
      Attachment() { cds::threading::Manager::attachThread(); }
      ~Attachment() { cds::threading::Manager::detachThread(); }  // NOLINT(bugprone-exception-escape): it is attached.
    };
    static const Rcu& rcu = *(cds::Initialize(), new Rcu);  // Outlives every thread.
    static_cast<void>(rcu);
    thread_local const Attachment attachment;
  }
};

template <class Container>
class CdsMap : public CdsUser {
 public:
  explicit CdsMap(const Setting& /*setting*/)
    requires std::default_initializable<Container>
  {}
  explicit CdsMap(const Setting& setting)
    requires(!std::default_initializable<Container>)
      : map_(setting.buckets(), 1) {}

  bool contains(Key key) { return map_.contains(key); }
  bool add(std::size_t /*thread*/, Key key) { return map_.insert(key, key); }
  Weight take(std::size_t /*thread*/, Key key) { return weight_if(map_.erase(key), key); }

 private:
  Container map_;
};

template <class Defaults>
struct Ordered : Defaults {
  using less = std::less<Key>;  // NOLINT(readability-identifier-naming): the library's name.
};
struct Hashed : cc::michael_map::traits {
  using hash = Hasher;  // NOLINT(readability-identifier-naming): the library's name.
};

using CdsList = cc::MichaelKVList<Rcu, Key, Key, Ordered<cc::michael_list::traits>>;
using CdsTable = cc::MichaelHashMap<Rcu, CdsList, Hashed>;
using CdsTree = cc::EllenBinTreeMap<Rcu, Key, Key, Ordered<cc::ellen_bintree::traits>>;
using CdsSkipList = cc::SkipListMap<Rcu, Key, Key, Ordered<cc::skip_list::traits>>;

}  // namespace

void add_libcds(Catalogue& catalogue) {
  using enum Family;
  catalogue.insert(catalogue.end(),
                   {contender<Unpinned<CdsMap<CdsTable>>>("libcds-table", tables, "libcds's MichaelHashMap"),
                    contender<Unpinned<CdsMap<CdsTree>>>("libcds-ellen", trees, "libcds's EllenBinTreeMap"),
                    contender<Unpinned<CdsMap<CdsSkipList>>>("libcds-skiplist", trees, "libcds's SkipListMap"),
                    contender<Unpinned<CdsMap<CdsList>>>("libcds-list", lists, "libcds's MichaelKVList")});
}

}  // namespace skerry::bench::structures
