#include <cstdlib>

#include "storage/index/bst.hpp"
#include "storage/index/clht.hpp"

namespace skerry::storage {

std::unique_ptr<Index> make_index(IndexKind kind, Pool& pool, std::uint64_t seed) {
  switch (kind) {
    case IndexKind::clht_lf: return std::make_unique<clht::Clht>(pool, seed, clht::Exclusion::version);
    case IndexKind::clht_lb: return std::make_unique<clht::Clht>(pool, seed, clht::Exclusion::lock);
    case IndexKind::bst: return std::make_unique<bst::Bst>(pool.branches);
  }
  std::abort();  // Not a valid IndexKind.
}

}  // namespace skerry::storage
