#include "storage/memory/arena.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cassert>
#include <cerrno>
#include <memory>
#include <new>
#include <string>
#include <system_error>
#include <utility>

namespace skerry::storage {
namespace {

constexpr std::size_t huge_page_size = std::size_t{2} << 20;

}  // namespace

Arena::Arena(std::size_t least, std::size_t most) {
  if (!map(std::max(least, most) / page_size) && !map(least / page_size)) {
    throw std::system_error(errno, std::generic_category(), "cannot reserve " + std::to_string(least >> 20) + " MiB");
  }
}

Arena::~Arena() { munmap(mapping_, mapped_); }

bool Arena::map(std::size_t pages) {
  const std::size_t table_size = pages * sizeof(Entry);
  mapped_ = table_size + huge_page_size + pages * page_size;
  mapping_ = mmap(nullptr, mapped_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping_ == MAP_FAILED) return false;

  capacity_ = pages;
  entries_ = static_cast<Entry*>(mapping_);
  void* start = entries_ + pages;
  std::size_t room = mapped_ - table_size;
  base_ = static_cast<char*>(std::align(huge_page_size, pages * page_size, start, room));
#ifndef SKERRY_SIMULATION
  madvise(base_, pages * page_size, MADV_HUGEPAGE);  // Only advice: small pages are slower, and as correct.
#endif
  return true;
}

Page& Arena::take() {
  const std::lock_guard lock(mutex_);
  char* data = nullptr;
  if (free_ != nullptr) {
    data = std::exchange(free_, free_->previous)->data;
  } else {
    assert(touched_ < capacity_);
    new (&entries_[touched_]) Entry;
    if (touched_ * page_size % huge_page_size == 0) begin_huge_page();
    data = base_ + touched_++ * page_size;
  }
  return *new (&page_of(data)) Page{.data = data, .gate = &gate_of(data)};
}

void Arena::begin_huge_page() {
  huge_pages_begun_.fetch_add(1);
  huge_pages_begun_.notify_one();
}

void Arena::touch_ahead(const std::atomic<std::size_t>& limit, const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { begin_huge_page(); });
  for (std::uint32_t begun = 0;;) {
    huge_pages_begun_.wait(begun);
    begun = huge_pages_begun_.load();
    if (stop.stop_requested()) return;
    const std::size_t start = begun * huge_page_size;
    // It changes no byte, so it is safe should a worker get there first. Linux before 5.14 refuses, which is harmless.
    if (start + huge_page_size <= limit.load()) madvise(base_ + start, huge_page_size, MADV_POPULATE_WRITE);
  }
}

void Arena::give(Page& page, bool return_to_system) {
  poison(page.data, page_size);
  if (return_to_system) madvise(page.data, page_size, MADV_DONTNEED);
  const std::lock_guard lock(mutex_);
  page.previous = free_;
  free_ = &page;
}

}  // namespace skerry::storage
