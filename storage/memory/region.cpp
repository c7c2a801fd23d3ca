#include "storage/memory/region.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>

namespace skerry::storage {
namespace {

constexpr int anonymous = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
// A multiple of the system's page size on every architecture.
constexpr std::size_t mapping_unit = std::size_t{64} << 10;

}  // namespace

char* find_free_addresses(std::size_t size, std::size_t margin) {
  const std::size_t whole = size + 2 * margin + huge_page_size;
  void* gap = mmap(nullptr, whole, PROT_NONE, anonymous, -1, 0);
  if (gap == MAP_FAILED) return nullptr;
  munmap(gap, whole);
  return reinterpret_cast<char*>(round_up(reinterpret_cast<std::uintptr_t>(gap) + margin, huge_page_size));
}

void return_to_system(void* start, std::size_t size) {
  if (madvise(start, size, MADV_DONTNEED) == 0) return;
  // Linux refuses to drop locked pages.
  munlock(start, size);
  madvise(start, size, MADV_DONTNEED);
  mlock2(start, size, MLOCK_ONFAULT);
}

bool Region::grow_to(std::size_t size) {
  size = round_up(size, mapping_unit);
  if (size <= size_) return true;
  // Without MAP_FIXED the address is only a wish, so this cannot overwrite another mapping.
  void* added = mmap(start_ + size_, size - size_, PROT_READ | PROT_WRITE, anonymous, -1, 0);
  if (added == MAP_FAILED) return false;
  if (added != start_ + size_) {
    munmap(added, size - size_);
    errno = ENOMEM;
    return false;
  }
  size_ = size;
  return true;
}

void Region::shrink_to(std::size_t size) {
  size = round_up(size, mapping_unit);
  if (size >= size_) return;
  munmap(start_ + size, size_ - size);
  size_ = size;
}

// It is only advice: small pages are slower, and as correct.
void Region::use_huge_pages(std::size_t size) const {
  size = std::min(size, size_) / huge_page_size * huge_page_size;
  madvise(start_, size, MADV_HUGEPAGE);
  madvise(start_ + size, size_ - size, MADV_NOHUGEPAGE);
}

}  // namespace skerry::storage
