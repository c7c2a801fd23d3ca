#include "storage/memory/ghost.hpp"

#include <algorithm>
#include <cstring>

namespace skerry::storage {
namespace {

// It takes at most one page in 64.
constexpr std::size_t budget_share = 64;

}  // namespace

Ghost::Ghost(Budget& budget, std::size_t most_bytes)
    : budget_(&budget),
      pages_(std::min<std::size_t>(most_bytes / page_size / budget_share, UINT32_MAX / page_size)),
      own_(own_entries) {}

void Ghost::remember(std::uint64_t hash, Fifo fifo) {
  if (Entry* entry = find(hash)) {
    entry->store(fingerprint(hash) | (fifo == Fifo::main ? from_main : 0), std::memory_order_relaxed);
    return;
  }
  const std::size_t size = size_.load(std::memory_order_relaxed);
  if (size <= own_.size() || budget_->spare() < 0) return;
  // A small budget has no spare page while it evicts, so this borrows one of the reserve.
  Page* page = budget_->take(PageUse::index, Priority::reclaiming);
  if (page == nullptr) return;
  std::memset(page->data, 0, page_size);
  Entry* absent = nullptr;
  auto& slot = pages_[number_of(hash, size) / entries_per_page];
  if (!slot.compare_exchange_strong(absent, reinterpret_cast<Entry*>(page->data))) budget_->release(*page);
}

void Ghost::fit(std::size_t items) {
  const std::size_t most_pages = pages_.empty() ? 0 : std::min(pages_.size(), budget_->limit() / budget_share);
  const std::size_t wanted = std::clamp<std::size_t>(items, 1, std::max(own_.size(), most_pages * entries_per_page));
  const std::size_t size = size_.load(std::memory_order_relaxed);
  if (2 * wanted <= 3 * size && 2 * size <= 3 * wanted) return;
  size_.store(wanted, std::memory_order_relaxed);

  const std::size_t kept = wanted <= own_.size() ? 0 : (wanted + entries_per_page - 1) / entries_per_page;
  for (std::size_t number = kept; number < pages_.size(); ++number) {
    if (const Entry* page = pages_[number].exchange(nullptr)) budget_->retire(budget_->arena().page_of(page));
  }
}

}  // namespace skerry::storage
