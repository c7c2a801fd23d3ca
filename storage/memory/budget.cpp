#include "storage/memory/budget.hpp"

#include <algorithm>
#include <limits>
#include <new>
#include <utility>

namespace skerry::storage {
namespace {

constexpr std::size_t pages_for_unblocking = 1;
// Without eviction, one page in so many is kept for compaction, and as many again are headroom.
constexpr std::size_t pages_per_slack_page = 32;

// For a count that changes only under a lock.
void add(std::atomic<std::size_t>& count, std::ptrdiff_t change) {
  count.store(count.load(std::memory_order_relaxed) + static_cast<std::size_t>(change), std::memory_order_relaxed);
}

}  // namespace

Budget::Budget(Arena& arena, sync::Epochs& epochs, std::size_t bytes, bool evicts)
    : arena_(arena), epochs_(epochs), evicts_(evicts), limit_(bytes / page_size), ceiling_(limit()) {
  if (!arena_.raise_limit(limit() + pages_for_unblocking)) throw std::bad_alloc();
}

// A segment's live items, with those that straddle its ends, fill up to three pages. Without eviction they must always
// fit, even while a run of compactions has left parts of other pages dead. See CompactionRun.
std::size_t Budget::reserve() const {
  const std::size_t if_affordable = std::min<std::size_t>(limit() / (evicts_ ? 128 : 64), 2);
  return if_affordable + (evicts_ ? 2 + limit() / 1024 : 4);
}

std::ptrdiff_t Budget::spare() const { return static_cast<std::ptrdiff_t>(ceiling() - reserve() - used()); }

bool Budget::set_limit(std::size_t bytes) {
  const std::size_t pages = bytes / page_size;
  const std::lock_guard lock(mutex_);
  if (pages > ceiling()) {
    if (!arena_.raise_limit(pages - ceiling())) return false;
    ceiling_.store(pages, std::memory_order_relaxed);
  }
  limit_.store(pages, std::memory_order_relaxed);
  return true;
}

// What may not be evicted keeps its room to compact, and its headroom, so that it can still drain.
std::size_t Budget::lowest_ceiling() const {
  if (held() <= capacity(Priority::ordinary)) return limit();
  const std::size_t pages = held() / page_size + reserve() + 5;
  return std::max(limit(), pages * pages_per_slack_page / (pages_per_slack_page - 2) + 1);
}

void Budget::lower_ceiling(std::size_t spare_pages) {
  const std::lock_guard lock(mutex_);
  const std::size_t lowered = std::max(lowest_ceiling(), used() + reserve() + spare_pages);
  if (lowered >= ceiling()) return;
  arena_.lower_limit(ceiling() - lowered);
  ceiling_.store(lowered, std::memory_order_relaxed);
}

bool Budget::has_retired() {
  const std::lock_guard lock(mutex_);
  return retired_list_.oldest != nullptr;
}

std::size_t Budget::capacity_of(std::size_t pages, bool with_headroom) const {
  const std::size_t slack = evicts_ ? 0 : pages / pages_per_slack_page;
  // Two segments are open. The slack of a Budget that does not evict includes all but four pages of its reserve.
  const std::size_t room_to_compact = ((evicts_ ? reserve() : 4) + 2 + slack) * page_size;
  // Moves may need another page of index, and half a page lets their keys grow.
  const std::size_t headroom = with_headroom ? 0 : (1 + slack) * page_size + page_size / 2;
  const std::size_t all = pages * page_size;
  return all - std::min(all, room_to_compact + headroom);
}

std::size_t Budget::capacity(Priority priority) const {
  switch (priority) {
    case Priority::ordinary: return capacity_of(limit(), false);
    case Priority::rearranging: return capacity_of(ceiling(), true);
    // An index that is built again, with another seed and in another order, may be up to twice as large.
    // A job must also be able to return in a namespace that is over its limit.
    case Priority::restoring:
      return std::max(capacity_of(limit(), true) + (used_for(PageUse::index) / 2 + 2) * page_size,
                      capacity_of(ceiling(), true));
    case Priority::reclaiming:
    case Priority::unblocking: break;
  }
  return std::numeric_limits<std::int64_t>::max();
}

// Not a fetch_add that is undone, which could have another thread refused meanwhile.
bool Budget::hold(std::size_t bytes, Priority priority) {
  if (bytes == 0) return true;
  const auto wanted = static_cast<std::int64_t>(bytes);
  const auto most = static_cast<std::int64_t>(capacity(priority));
  std::int64_t held = held_.load(std::memory_order_relaxed);
  do {
    if (held + wanted > most) return false;
  } while (!held_.compare_exchange_weak(held, held + wanted, std::memory_order_relaxed));
  if (priority == Priority::restoring) make_way_for_restored();
  return true;
}

void Budget::make_way_for_restored() {
  const std::lock_guard lock(mutex_);
  while (held() > capacity(Priority::rearranging) && arena_.raise_limit(1)) add(ceiling_, 1);
}

bool Budget::can_take(std::size_t pages, PageUse use, Priority priority) const {
  if (priority == Priority::unblocking) return used() + pages <= ceiling() + pages_for_unblocking;
  if (use == PageUse::value && priority == Priority::ordinary) pages += margin();
  return used() + pages + (priority == Priority::reclaiming ? 0 : reserve()) <= ceiling();
}

Page& Budget::take_locked(PageUse use) {
  add(used_, 1);
  add(used_for_[static_cast<std::size_t>(use)], 1);
  add(turnover_, 1);
  Page& page = arena_.take();
  page.owner = this;
  page.use = use;
  page.charged = use != PageUse::segment;
  return page;
}

Page* Budget::take(PageUse use, Priority priority) {
  const std::size_t charge = use == PageUse::segment ? 0 : page_size;
  std::optional<Reservation> reservation = reserve_bytes(charge, priority);
  const std::lock_guard lock(mutex_);
  if (!reservation || !can_take(1, use, priority)) return nullptr;
  reservation->settle(charge, 0);
  return &take_locked(use);
}

Page* Budget::extend_chain(Page* last, std::size_t pages, Priority priority, Reservation& paid_from) {
  const std::lock_guard lock(mutex_);
  if (!can_take(pages + 1, PageUse::value, priority)) return nullptr;
  if (!evicts_) paid_from.bytes_ -= pages * page_size;
  if (last != nullptr) last->holders.fetch_add(1);
  for (; pages > 0; --pages) {
    Page& page = take_locked(PageUse::value);
    page.depth = last == nullptr ? 1 : last->depth + 1;
    page.previous = std::exchange(last, &page);
  }
  return last;
}

void Budget::discharge(Page& page) {
  if (std::exchange(page.charged, false)) discharge(page_size);
}

[[gnu::noinline]] void Budget::release(Page& last) {
  const std::lock_guard lock(mutex_);
  release_locked(&last, false);
}

void Budget::release_locked(Page* last, bool retired) {
  while (last != nullptr) {
    if (retired) --last->retired_holders;
    if (last->holders.fetch_sub(1) != 1) break;
    retired = last->retired;
    discharge(*last);
    add(used_for_[static_cast<std::size_t>(last->use)], -1);
    add(used_, -1);
    arena_.give(*std::exchange(last, last->previous));
  }
}

[[gnu::noinline]] void Budget::retire(Page& last) {
  sync::Stamp stamp = epochs_.stamp();
  sync::checkpoint("budget: stamped");
  const std::lock_guard lock(mutex_);
  // Another thread may have stamped later and got here first. collect() relies on the last stamp being the newest.
  if (retired_list_.newest != nullptr) stamp = std::max(stamp, retired_list_.newest->retired_at);
  if (std::exchange(last.in_retired_list, true)) {
    // This hold will outlast the one that is waiting, so it takes that one's place.
    retired_list_.remove(last);
    release_locked(&last, true);
  }
  std::uint32_t pages = 0;
  for (Page* page = &last; page != nullptr; page = page->previous) {
    if (++page->retired_holders != page->holders.load() || std::exchange(page->retired, true)) break;
    discharge(*page);
    ++pages;
  }
  last.retired_at = stamp;
  last.leaving += pages;
  retired_list_.insert(last);
  add(leaving_, pages);
}

void Budget::collect() {
  std::unique_lock lock(mutex_);
  if (retired_list_.newest == nullptr) return;
  const sync::Stamp newest = retired_list_.newest->retired_at;
  lock.unlock();
  epochs_.outlive(newest);
  const sync::Stamp now = epochs_.stamp();
  lock.lock();
  while (retired_list_.oldest != nullptr && sync::Epochs::outlived(retired_list_.oldest->retired_at, now)) {
    Page& last = *retired_list_.oldest;
    retired_list_.remove(last);
    last.in_retired_list = false;
    add(leaving_, -std::ptrdiff_t{std::exchange(last.leaving, 0)});
    release_locked(&last, true);
  }
}

}  // namespace skerry::storage
