#include "storage/memory/node_pool.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cstdint>
#include <limits>
#include <new>

namespace skerry::storage {
namespace {

constexpr std::uint32_t closed = std::numeric_limits<std::uint32_t>::max();
constexpr std::size_t pages_sampled = 64;

std::uint64_t ones(std::uint32_t count) { return (std::uint64_t{1} << count) - 1; }

}  // namespace

struct alignas(sync::cache_line) NodePool::Header {
  NodePool* owner;
  Page* page;
  Header* older = nullptr;
  Header* newer = nullptr;
  std::atomic<std::uint32_t> count{0};
  std::atomic<std::uint32_t> hint{0};  // A word of `taken` worth trying first.
  std::array<std::atomic<std::uint64_t>, page_size / least_slot_size / 64 + 1> taken{};
};

NodePool::NodePool(Budget& budget, std::size_t slot_size)
    : budget_(budget),
      slot_size_(slot_size),
      capacity_(static_cast<std::uint32_t>((page_size - sizeof(Header)) / slot_size)) {
  assert(slot_size >= least_slot_size);
}

NodePool::Header& NodePool::header_of(const Page& page) { return *reinterpret_cast<Header*>(page.data); }

// The Arena's pages are aligned to their size.
NodePool& NodePool::of(const void* node) {
  return *reinterpret_cast<const Header*>(reinterpret_cast<std::uintptr_t>(node) & ~(page_size - 1))->owner;
}

void* NodePool::allocate(Priority priority, std::uint32_t slots) {
  assert(slots <= longest_run);
  for (;;) {
    Page* page = current_.load();
    if (void* node = page == nullptr ? nullptr : allocate_in(*page, slots)) return node;
    if (!change_page(page, priority, slots)) return nullptr;
  }
}

std::uint64_t NodePool::openings(std::uint64_t taken, std::uint32_t word, std::uint32_t slots) const {
  const std::uint32_t left = capacity_ - word * 64;
  std::uint64_t open = left < 64 ? ~taken & ones(left) : ~taken;
  while (--slots > 0) open &= open >> 1;
  return open;
}

bool NodePool::has_opening(const Page& page, std::uint32_t slots) const {
  for (std::uint32_t word = 0; word * 64 < capacity_; ++word) {
    if (openings(header_of(page).taken[word].load(), word, slots) != 0) return true;
  }
  return false;
}

void* NodePool::allocate_in(Page& page, std::uint32_t slots) {
  Header& header = header_of(page);
  std::uint32_t count = header.count.load();
  do {
    if (count > capacity_ - slots) return nullptr;
  } while (!header.count.compare_exchange_weak(count, count + slots));

  std::uint32_t word = header.hint.load(std::memory_order_relaxed);
  for (std::uint32_t tried = 0; tried * 64 < capacity_; ++tried) {
    std::uint64_t taken = header.taken[word].load();
    while (const std::uint64_t open = openings(taken, word, slots)) {
      const auto bit = static_cast<std::uint32_t>(std::countr_zero(open));
      if (header.taken[word].compare_exchange_weak(taken, taken | ones(slots) << bit)) {
        return page.data + sizeof(Header) + (word * 64 + bit) * slot_size_;
      }
    }
    word = (word + 1) * 64 < capacity_ ? word + 1 : 0;
    header.hint.store(word, std::memory_order_relaxed);
  }
  count_down(page, slots);
  return nullptr;
}

bool NodePool::change_page(const Page* full, Priority priority, std::uint32_t slots) {
  const std::lock_guard lock(mutex_);
  if (current_.load() != full || reuse_page(pages_sampled, capacity_ / 16 + slots, slots)) return true;
  Page* page = budget_.take(PageUse::index, priority);
  // Where nothing is evicted, one removal has to make way for one insert.
  if (page == nullptr) return !budget_.evicts() && reuse_page(page_count_, slots, slots);
  pages_.insert(*new (page->data) Header{.owner = this, .page = page});
  ++page_count_;
  current_.store(page);
  return true;
}

Page& NodePool::next_page() {
  cursor_ = cursor_ != nullptr && cursor_->newer != nullptr ? cursor_->newer : pages_.oldest;
  return *cursor_->page;
}

bool NodePool::reuse_page(std::size_t tries, std::uint32_t least_free, std::uint32_t slots) {
  for (std::size_t tried = 0; tried < std::min(tries, page_count_); ++tried) {
    Page* page = &next_page();
    if (header_of(*page).count.load() <= capacity_ - least_free && has_opening(*page, slots)) {
      current_.store(page);
      return true;
    }
  }
  return false;
}

void NodePool::free(void* node, std::uint32_t slots) {
  Page& page = budget_.arena().page_of(node);
  const auto offset = static_cast<std::uint32_t>(static_cast<char*>(node) - page.data - std::ptrdiff_t{sizeof(Header)});
  const std::uint32_t number = offset / static_cast<std::uint32_t>(slot_size_);
  poison(node, slots * slot_size_);
  header_of(page).taken[number / 64].fetch_and(~(ones(slots) << number % 64));
  count_down(page, slots);
}

// Closes in the same step as it counts down: after that, an unpinned thread has no right to the page.
void NodePool::count_down(Page& page, std::uint32_t slots) {
  Header& header = header_of(page);
  const std::uint32_t when_last = current_.load() == &page ? 0 : closed;
  std::uint32_t count = header.count.load();
  while (!header.count.compare_exchange_weak(count, count == slots ? when_last : count - slots)) {
  }
  if (count == slots && when_last == closed) close(page);
}

void NodePool::close(Page& page) {
  {
    const std::lock_guard lock(mutex_);
    if (current_.load() == &page) current_.store(nullptr);
    const Header& header = header_of(page);
    if (cursor_ == &header) cursor_ = header.older;
    pages_.remove(header);
    --page_count_;
  }
  budget_.retire(page);
}

void NodePool::retire(sync::Participant& thread, void* node, sync::Participant::Deleter dispose) {
  retired_.fetch_add(1);
  thread.retire(node, dispose, this);
}

void NodePool::recycle(void* node, std::uint32_t slots) {
  free(node, slots);
  recycled_.fetch_add(1);
}

void NodePool::trim() {
  Page* page = current_.load();
  std::uint32_t count = 0;
  if (page != nullptr && header_of(*page).count.compare_exchange_strong(count, closed)) close(*page);
}

void NodePool::survey() {
  const std::lock_guard lock(mutex_);
  const std::size_t count = std::min(pages_sampled, page_count_);
  std::size_t nearly_empty = 0;
  for (std::size_t drawn = 0; drawn < count; ++drawn) {
    if (in_sparse_page(next_page().data)) ++nearly_empty;
  }
  sparse_.store(nearly_empty > 1 + count / 8, std::memory_order_relaxed);
}

bool NodePool::in_sparse_page(const void* node) const {
  const Page& page = budget_.arena().page_of(node);
  return &page != current_.load() && header_of(page).count.load() < capacity_ / 4;
}

std::size_t NodePool::live_nodes() {
  const std::lock_guard lock(mutex_);
  std::size_t total = 0;
  for (const Header* header = pages_.oldest; header != nullptr; header = header->newer) total += header->count.load();
  return total;
}

}  // namespace skerry::storage
