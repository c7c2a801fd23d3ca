#include "storage/memory/budget.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace skerry::storage {

Budget::Budget(Arena& arena, sync::Epochs& epochs, std::size_t bytes, bool evicts)
    : arena_(arena), epochs_(epochs), evicts_(evicts), limit_(bytes / page_size), ceiling_(limit()) {}

// Without eviction, one segment's survivors must always fit: with the items that straddle its ends, three pages.
std::size_t Budget::reserve() const { return evicts_ ? 2 + limit() / 1024 : 4; }

std::ptrdiff_t Budget::spare() const { return static_cast<std::ptrdiff_t>(limit() - reserve() - used()); }

void Budget::set_limit(std::size_t bytes) {
  const std::lock_guard lock(mutex_);
  limit_.store(bytes / page_size, std::memory_order_relaxed);
  ceiling_ = std::max(limit(), std::min(ceiling_, used() + reserve()));
}

bool Budget::has_retired() {
  const std::lock_guard lock(mutex_);
  return limbo_.oldest != nullptr;
}

std::size_t Budget::capacity(Priority priority) const {
  if (priority == Priority::reclaiming) return std::numeric_limits<std::size_t>::max();
  const std::size_t share = evicts_ ? 0 : limit() / 32;
  const std::size_t room_to_compact = (reserve() + 2 + share) * page_size;
  // Moves may need another page of index, and half a page lets their keys grow.
  const std::size_t headroom = priority == Priority::ordinary ? (1 + share) * page_size + page_size / 2 : 0;
  const std::size_t all = limit() * page_size;
  return all - std::min(all, room_to_compact + headroom);
}

// Not a fetch_add that is undone, which could have another thread refused meanwhile.
bool Budget::hold(std::size_t bytes, Priority priority, std::size_t credit) {
  std::size_t held = held_.load(std::memory_order_relaxed);
  do {
    if (bytes > credit && held + bytes - credit > capacity(priority)) return false;
  } while (!held_.compare_exchange_weak(held, held + bytes - credit, std::memory_order_relaxed));
  return true;
}

Page* Budget::take_segment(Priority priority) {
  const std::lock_guard lock(mutex_);
  if (priority == Priority::reclaiming ? used() >= ceiling_ : spare() <= 0) return nullptr;
  used_.store(used() + 1, std::memory_order_relaxed);
  turnover_.store(turnover() + 1, std::memory_order_relaxed);
  Page& page = arena_.take();
  page.owner = this;
  return &page;
}

Page* Budget::take(Priority priority) {
  if (!charge(page_size, priority)) return nullptr;
  Page* page = take_segment(priority);
  if (page == nullptr) {
    discharge(page_size);
    return nullptr;
  }
  page->charged = true;
  return page;
}

void Budget::discharge(Page& page) {
  if (page.charged) discharge(page_size);
  page.charged = false;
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
    Page* previous = last->previous;
    discharge(*last);
    arena_.give(*last, used() > limit());
    used_.store(used() - 1, std::memory_order_relaxed);
    last = previous;
  }
  ceiling_ = std::max(limit(), std::min(ceiling_, used() + reserve()));
}

[[gnu::noinline]] void Budget::retire(Page& last) {
  sync::Stamp stamp = epochs_.stamp();
  sync::checkpoint("budget: stamped");
  const std::lock_guard lock(mutex_);
  // Another thread may have stamped later and got here first. collect() relies on the last stamp being the newest.
  if (limbo_.newest != nullptr) stamp = std::max(stamp, limbo_.newest->queued_at);
  if (std::exchange(last.in_limbo, true)) {
    // This hold will outlast the one that is waiting, so it takes that one's place.
    limbo_.remove(last);
    release_locked(&last, true);
  }
  std::uint32_t pages = 0;
  for (Page* page = &last; page != nullptr; page = page->previous) {
    if (++page->retired_holders != page->holders.load() || std::exchange(page->retired, true)) break;
    discharge(*page);
    ++pages;
  }
  last.queued_at = stamp;
  last.leaving += pages;
  limbo_.push(last);
  leaving_.store(leaving() + pages, std::memory_order_relaxed);
}

void Budget::collect() {
  std::unique_lock lock(mutex_);
  if (limbo_.newest == nullptr) return;
  const sync::Stamp newest = limbo_.newest->queued_at;
  lock.unlock();
  epochs_.outlive(newest);
  const sync::Stamp now = epochs_.stamp();
  lock.lock();
  while (limbo_.oldest != nullptr && sync::Epochs::outlived(limbo_.oldest->queued_at, now)) {
    Page& last = *limbo_.oldest;
    limbo_.remove(last);
    last.in_limbo = false;
    leaving_.store(leaving() - std::exchange(last.leaving, 0), std::memory_order_relaxed);
    release_locked(&last, true);
  }
}

}  // namespace skerry::storage
