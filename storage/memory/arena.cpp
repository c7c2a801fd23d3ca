#include "storage/memory/arena.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cassert>
#include <cerrno>
#include <new>
#include <string>
#include <system_error>
#include <utility>

#include "storage/options.hpp"

namespace skerry::storage {
namespace {

// More than the heap, stacks and libraries of a server will ever map on either side.
constexpr std::size_t address_margin = std::size_t{32} << 30;
constexpr std::size_t pages_per_huge_page = huge_page_size / page_size;
constexpr std::size_t pages_per_shrink = 128;

// Held from finding free addresses until they are mapped. Two Arenas made at once would otherwise find the same ones.
std::mutex choosing_addresses;

std::system_error cannot_reserve(std::size_t bytes) {
  return {errno, std::generic_category(), "cannot reserve " + std::to_string(bytes / mebibyte) + " MiB"};
}

}  // namespace

Arena::Layout Arena::Layout::choose(std::size_t least, std::size_t most) {
  const auto fit = [](std::size_t bytes, std::size_t extra_pages, std::size_t margin) {
    const std::size_t pages = bytes / page_size + extra_pages;
    const std::size_t table_size = round_up(pages * sizeof(Entry), huge_page_size);
    char* start = find_free_addresses(table_size + pages * page_size, margin);
    return Layout{.capacity = bytes / page_size,
                  .most_pages = pages,
                  .entries = start,
                  .pages = start == nullptr ? nullptr : start + table_size};
  };
  most = std::max(least, most);
  const Layout roomy = fit(most, most / page_size / 2 + 4 * max_namespaces, address_margin);
  if (roomy.entries != nullptr) return roomy;
  // Addresses are scarce, as under `ulimit -v`. A Budget for each mebibyte may each need a page beyond its limit.
  const Layout tight = fit(least, least / min_quota + 1, 0);
  if (tight.entries == nullptr) throw cannot_reserve(least);
  return tight;
}

Arena::Arena(std::size_t least, std::size_t most) : Arena(least, most, std::unique_lock(choosing_addresses)) {}

Arena::Arena(std::size_t least, std::size_t most, const std::unique_lock<std::mutex>& /*choosing*/)
    : layout_(Layout::choose(least, most)), entries_(layout_.entries), pages_(layout_.pages) {
  if (!map(least / page_size + least / min_quota + 1)) throw cannot_reserve(least);
}

bool Arena::map(std::size_t pages) {
  return pages <= layout_.most_pages && entries_.grow_to(pages * sizeof(Entry)) && pages_.grow_to(pages * page_size);
}

bool Arena::raise_limit(std::size_t pages) {
  const std::lock_guard lock(mutex_);
  if (!map(limit_ + pages)) return false;
  limit_ += pages;
  huge_bytes_ = SIZE_MAX;  // What has just been mapped has had no advice.
  advise_huge_pages();
  return true;
}

void Arena::lower_limit(std::size_t pages) {
  const std::lock_guard lock(mutex_);
  limit_ -= pages;
  oversized_.store(true);
}

bool Arena::shrink() {
  if (!oversized_.load()) return false;
  const std::lock_guard lock(mutex_);
  const bool more = dense_ + strays_ > limit_;
  if (more) shorten_dense_part();
  if (!more && strays_ == 0) unmap_beyond_limit();
  advise_huge_pages();
  return more;
}

void Arena::shorten_dense_part() {
  const std::size_t stop = dense_ - std::min(dense_, pages_per_shrink);
  // First, or Linux could fill again what is returned here.
  pages_.use_huge_pages(huge_bytes_ = stop * page_size);
  release(ever_taken_, pages_.size() / page_size);  // They may have come with a huge page.
  std::size_t free_end = dense_;
  while (dense_ > stop && dense_ + strays_ > limit_) {
    const Entry& last = entry(--dense_);
    if (last.in_use) {
      ++strays_;
      release(dense_ + 1, std::exchange(free_end, dense_));
    } else {
      free_.remove(last.page);
    }
  }
  release(dense_, free_end);
}

void Arena::unmap_beyond_limit() {
  pages_.shrink_to(limit_ * page_size);
  // The entries stay mapped, since a writer may yet ask an old RefillGate.
  const std::size_t kept = round_up(limit_ * sizeof(Entry), huge_page_size);
  if (kept < entries_.size()) return_to_system(entries_.start() + kept, entries_.size() - kept);
  oversized_.store(false);
}

void Arena::advise_huge_pages() {
#ifndef SKERRY_SIMULATION
  const std::size_t bytes = (strays_ == 0 ? limit_ : std::min(dense_, limit_)) * page_size;
  if (std::exchange(huge_bytes_, bytes) != bytes) pages_.use_huge_pages(bytes);
#endif
}

void Arena::release([[maybe_unused]] std::size_t first, [[maybe_unused]] std::size_t end) const {
#ifndef SKERRY_SIMULATION  // Its pages are smaller than the system's.
  if (first < end) return_to_system(pages_.start() + first * page_size, (end - first) * page_size);
#endif
}

Page& Arena::take() {
  const std::lock_guard lock(mutex_);
  std::size_t number = 0;
  // The newest is the likeliest to be in the processor's cache.
  if (const Page* freed = free_.newest) {
    free_.remove(*freed);
    number = number_of(freed->data);
  } else {
    for (; entry(dense_).in_use; ++dense_) --strays_;
    assert(dense_ < limit_);
    if (dense_ % pages_per_huge_page == 0) begin_huge_page();
    number = dense_++;
    ever_taken_ = std::max(ever_taken_, dense_);
  }
  entry(number).in_use = true;
  return *new (&entry(number).page) Page{.data = pages_.start() + number * page_size};
}

void Arena::give(Page& page) {
  poison(page.data, page_size);
  const std::size_t number = number_of(page.data);
  const std::lock_guard lock(mutex_);
  entry(number).in_use = false;
  if (number < dense_) {
    free_.insert(page);
  } else {
    --strays_;
    release(number, number + 1);
  }
}

void Arena::begin_huge_page() {
  huge_pages_begun_.fetch_add(1);
  huge_pages_begun_.notify_one();
}

void Arena::touch_ahead(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { begin_huge_page(); });
  for (std::uint32_t begun = 0;;) {
    huge_pages_begun_.wait(begun);
    begun = huge_pages_begun_.load();
    if (stop.stop_requested()) return;
    std::unique_lock lock(mutex_);
    const std::size_t next = round_up(dense_, pages_per_huge_page);
    if (next + pages_per_huge_page > limit_ || strays_ != 0) continue;
    lock.unlock();
    // It changes no byte, so it is safe should a worker get there first. Linux before 5.14 refuses, which is harmless.
    madvise(layout_.pages + next * page_size, huge_page_size, MADV_POPULATE_WRITE);
  }
}

}  // namespace skerry::storage
