#include <algorithm>
#include <cstdlib>

#include "storage/containers/bst_tk.hpp"
#include "storage/containers/midpoint_bst.hpp"
#include "storage/containers/skip_list.hpp"
#include "storage/containers/threaded_bst.hpp"
#include "storage/containers/wait_free_hash_table.hpp"
#include "storage/index/adapter/cell_index.hpp"
#include "storage/index/bst/bst.hpp"
#include "storage/index/clht/clht.hpp"

namespace skerry::storage {
namespace {

using cells::BetweenRanks;
using cells::CellIndex;
using cells::CellKey;
using cells::Pooled;
using containers::Nothing;

using SkipListIndex = cells::OrderedCellIndex<containers::SkipList<CellKey, Nothing, containers::PlainWords, Pooled>>;
using MidpointIndex = CellIndex<containers::MidpointBst<CellKey, Nothing, BetweenRanks, Pooled>>;
using TicketIndex = CellIndex<containers::BstTk<CellKey, Nothing, BetweenRanks, Pooled>>;
using ThreadedIndex = CellIndex<containers::ThreadedBst<CellKey, Nothing, containers::Helping::conservative, Pooled>>;
using ListsIndex = CellIndex<containers::WaitFreeHashTable<CellKey, Nothing, cells::RankAsHash, Pooled>>;

std::uint32_t buckets_for(std::size_t memory) {
  return static_cast<std::uint32_t>(std::clamp<std::size_t>(memory / memory_per_list, 1, most_lists));
}

}  // namespace

std::unique_ptr<Index> make_index(IndexKind kind, Pool& pool, const IndexSetting& setting) {
  const std::uint64_t seed = setting.seed;
  switch (kind) {
    case IndexKind::clht_lf: return std::make_unique<clht::Clht>(pool, setting, clht::Exclusion::version);
    case IndexKind::clht_lb: return std::make_unique<clht::Clht>(pool, setting, clht::Exclusion::lock);
    case IndexKind::bst: return std::make_unique<bst::Bst>(pool.branches);
    case IndexKind::skip_list: return std::make_unique<SkipListIndex>(pool, seed, seed);
    case IndexKind::bst_midpoint: return std::make_unique<MidpointIndex>(pool, seed);
    case IndexKind::bst_tk: return std::make_unique<TicketIndex>(pool, seed);
    case IndexKind::bst_threaded: return std::make_unique<ThreadedIndex>(pool, seed);
    case IndexKind::hash_lists:
      return std::make_unique<ListsIndex>(pool, seed, buckets_for(setting.memory), setting.threads);
  }
  std::abort();  // Not a valid IndexKind.
}

}  // namespace skerry::storage
