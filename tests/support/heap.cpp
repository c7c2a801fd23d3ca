#include "tests/support/heap.hpp"

#include <malloc.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <span>

namespace skerry::test {
namespace {

constexpr std::align_val_t default_alignment{__STDCPP_DEFAULT_NEW_ALIGNMENT__};

std::atomic<std::size_t> live;
Quarantine* quarantine = nullptr;
FailingAllocation* failing = nullptr;
HeapShortage* shortage = nullptr;

void* allocate(std::size_t size, std::align_val_t alignment) {
  if (shortage != nullptr && shortage->strikes()) return nullptr;
  void* block = nullptr;
  const auto boundary = static_cast<std::size_t>(std::max(alignment, default_alignment));
  if (posix_memalign(&block, boundary, std::max<std::size_t>(size, 1)) != 0) return nullptr;
  ++live;
  return block;
}

void* allocate_or_throw(std::size_t size, std::align_val_t alignment) {
  void* block = allocate(size, alignment);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void* allocate_or_fail(std::size_t size, std::align_val_t alignment) {
  return failing != nullptr && failing->strikes() ? nullptr : allocate(size, alignment);
}

void release(void* block) {
  if (block == nullptr) return;
  --live;
  if (quarantine != nullptr) {
    quarantine->admit(block);
  } else {
    std::free(block);
  }
}

}  // namespace

bool is_poisoned(const void* address, std::size_t size) {
  return std::ranges::all_of(std::span(static_cast<const unsigned char*>(address), size),
                             [](unsigned char byte) { return byte == poison; });
}

std::size_t live_blocks() { return live; }

Quarantine::Quarantine() { quarantine = this; }

Quarantine::~Quarantine() {
  quarantine = nullptr;
  for (void* block : std::span(blocks_, size_)) {
    // Blunt the poison, or a block that is reused and never written would look deleted.
    explicit_bzero(block, malloc_usable_size(block));
    std::free(block);
  }
  std::free(static_cast<void*>(blocks_));
}

void Quarantine::admit(void* block) {
  const auto bytes = malloc_usable_size(block);
  // A destructor may have written to the start of the block. Looking at its end spares most blocks the search.
  const bool suspect = is_poisoned(static_cast<char*>(block) + bytes - 1, 1);
  if (suspect && std::count(blocks_, blocks_ + size_, block) != 0) {
    saw_double_delete_ = true;
    return;
  }
  std::memset(block, poison, bytes);
  if (size_ == capacity_) {
    capacity_ = 2 * capacity_ + 64;
    void* larger = std::realloc(static_cast<void*>(blocks_), capacity_ * sizeof(void*));
    if (larger == nullptr) std::abort();
    blocks_ = static_cast<void**>(larger);
  }
  blocks_[size_++] = block;
}

FailingAllocation::FailingAllocation(std::size_t nth) : nth_(nth) { failing = this; }
FailingAllocation::~FailingAllocation() { failing = nullptr; }
bool FailingAllocation::happened() const { return nth_ != 0 && seen_ >= nth_; }

void HeapShortage::during(const std::function<void()>& work) {
  const auto end = [](HeapShortage* /*self*/) { shortage = nullptr; };
  const std::unique_ptr<HeapShortage, decltype(end)> scope(shortage = this, end);
  work();
}

}  // namespace skerry::test

// The standard has every other form call one of these. A sanitizer's do not, so the array forms are here too.
namespace heap = skerry::test;

void* operator new(std::size_t size) { return heap::allocate_or_throw(size, heap::default_alignment); }
void* operator new(std::size_t size, std::align_val_t alignment) { return heap::allocate_or_throw(size, alignment); }
void* operator new[](std::size_t size) { return operator new(size); }
void* operator new[](std::size_t size, std::align_val_t alignment) { return operator new(size, alignment); }

void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return heap::allocate_or_fail(size, heap::default_alignment);
}
void* operator new[](std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return heap::allocate_or_fail(size, heap::default_alignment);
}
void* operator new(std::size_t size, std::align_val_t alignment, const std::nothrow_t& /*tag*/) noexcept {
  return heap::allocate_or_fail(size, alignment);
}
void* operator new[](std::size_t size, std::align_val_t alignment, const std::nothrow_t& /*tag*/) noexcept {
  return heap::allocate_or_fail(size, alignment);
}

void operator delete[](void* block) noexcept { heap::release(block); }
void operator delete[](void* block, std::size_t /*size*/) noexcept { heap::release(block); }
void operator delete[](void* block, std::align_val_t /*alignment*/) noexcept { heap::release(block); }
void operator delete[](void* block, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  heap::release(block);
}

void operator delete(void* block) noexcept { heap::release(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { heap::release(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept { heap::release(block); }
void operator delete(void* block, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  heap::release(block);
}
