#include "storage/memory/arena.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cassert>
#include <cerrno>
#include <memory>
#include <new>
#include <string>
#include <system_error>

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
  const std::size_t table_size = pages * sizeof(Page);
  mapped_ = table_size + huge_page_size + pages * page_size;
  mapping_ = mmap(nullptr, mapped_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping_ == MAP_FAILED) return false;

  capacity_ = pages;
  pages_ = static_cast<Page*>(mapping_);
  void* start = pages_ + pages;
  std::size_t room = mapped_ - table_size;
  base_ = static_cast<char*>(std::align(huge_page_size, pages * page_size, start, room));
#ifndef SKERRY_SIMULATION
  madvise(base_, pages * page_size, MADV_HUGEPAGE);  // Only advice: small pages are slower, and as correct.
#endif
  return true;
}

Page& Arena::take() {
  const std::lock_guard lock(mutex_);
  Page* page = free_;
  if (page != nullptr) {
    free_ = page->previous;
  } else {
    assert(touched_ < capacity_);
    page = &pages_[touched_++];
  }
  return *new (page) Page{.data = base_ + static_cast<std::size_t>(page - pages_) * page_size};
}

void Arena::give(Page& page, bool return_to_system) {
  poison(page.data, page_size);
  if (return_to_system) madvise(page.data, page_size, MADV_DONTNEED);
  const std::lock_guard lock(mutex_);
  page.previous = free_;
  free_ = &page;
}

}  // namespace skerry::storage
