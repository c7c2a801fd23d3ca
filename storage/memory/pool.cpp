#include "storage/memory/pool.hpp"

namespace skerry::storage {

void Pool::set_limit(std::size_t bytes) {
  log.sealed().reserve(bytes / page_size);
  for (NodePool* nodes : node_pools()) nodes->reserve(bytes / page_size);
  budget.set_limit(bytes);
}

std::size_t Pool::cost(const Draft& draft) const {
  const std::size_t shared = shares_pages(draft.value) ? draft.value.paged_size() : 0;
  const std::size_t copied = draft.value.size() + draft.suffix.size() - shared;
  const std::size_t pages = fits_log(draft) ? 0 : (copied + page_size - 1) / page_size;
  return pages * page_size + Log::record_size(draft, copied % page_size, pages > 0);
}

[[gnu::noinline]] Item* Pool::make_paged(const Draft& draft, const Placement& placement) {
  // Going as far as it can would have other threads refused meanwhile.
  if (!budget.admits(cost(draft), placement.priority)) return nullptr;
  const Busy busy(building);
  ValueBuilder builder(budget, placement.priority);
  if (!builder.add(draft.value) || !builder.add(draft.suffix)) return nullptr;
  sync::checkpoint("store: pages built");
  Draft paged = draft;
  paged.value = builder.value();
  paged.suffix = {};
  return log.append(paged, placement);
}

}  // namespace skerry::storage
