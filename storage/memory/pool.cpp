#include "storage/memory/pool.hpp"

#include <algorithm>
#include <span>
#include <string_view>
#include <utility>

namespace skerry::storage {

Pool::Cost Pool::cost(const Draft& draft) const {
  const std::size_t shared = shares_pages(draft.value) ? draft.value.paged_size() : 0;
  const std::size_t copied = draft.value.size() + draft.suffix.size() - shared;
  return {.pages = copied / page_size,
          .record = SegmentAllocator::record_size(draft, copied % page_size, copied >= page_size)};
}

[[gnu::noinline]] NewItem Pool::reserve_and_make(Draft draft, Placement placement, std::size_t credit) {
  const Cost needed = cost(draft);
  std::optional<Reservation> reservation =
      budget.reserve_bytes(needed.bytes() - std::min(credit, needed.record), placement.priority);
  if (!reservation) return {};
  Item* item =
      needed.pages == 0 ? allocator.append(draft, placement) : make_paged(draft, placement, needed.pages, *reservation);
  return {.item = item, .reservation = std::move(*reservation)};
}

Item* Pool::make_paged(const Draft& draft, const Placement& placement, std::size_t pages, Reservation& reservation) {
  Value unshared = draft.value;
  Page* shared = shares_pages(unshared) ? std::exchange(unshared.pages, nullptr) : nullptr;
  std::vector<std::string_view> pieces = unshared.pieces();
  for (const std::string_view piece : draft.suffix.pieces()) pieces.push_back(piece);

  const Busy busy(building);
  const Chain chain = Chain::adopt(budget.extend_chain(shared, pages, placement.priority, reservation));
  if (chain.last() == nullptr) return nullptr;
  const std::vector<std::string_view> targets = Value{.pages = chain.last()}.pieces();
  auto piece = pieces.begin();
  for (const std::string_view page : std::span(targets).last(pages)) {
    for (std::size_t filled = 0; filled < page_size;) {
      const std::size_t copied = piece->copy(const_cast<char*>(page.data()) + filled, page_size - filled);
      filled += copied;
      piece->remove_prefix(copied);
      if (piece->empty()) ++piece;
    }
  }
  sync::checkpoint("store: pages built");

  // Under a page is left, so it lies in no more pieces than a Draft has.
  Draft paged = draft;
  paged.value = {.pages = chain.last()};
  paged.suffix = {};
  for (std::string_view* rest : {&paged.value.first, &paged.value.second, &paged.suffix.first, &paged.suffix.second}) {
    if (piece != pieces.end()) *rest = *piece++;
  }
  return allocator.append(paged, placement);
}

}  // namespace skerry::storage
