#include "storage/memory/pool.hpp"

namespace skerry::storage {

std::size_t Pool::cost(const Draft& draft) const {
  constexpr std::size_t most_overhead = 48;  // Header, flags, Extension and padding.
  const std::size_t shared = shares_pages(draft.value) ? draft.value.paged_size() : 0;
  const std::size_t scratch = fits_log(draft) ? 0 : page_size;
  return most_overhead + draft.key.size() + draft.value.size() + draft.suffix.size() - shared + scratch;
}

Item* Pool::make_paged(const Draft& draft, const Placement& placement) {
  ValueBuilder builder(budget, placement.priority);
  if (!builder.add(draft.value) || !builder.add(draft.suffix)) return nullptr;
  Draft paged = draft;
  paged.value = builder.value();
  paged.suffix = {};
  return log.append(paged, placement);
}

}  // namespace skerry::storage
