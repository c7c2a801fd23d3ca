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

}  // namespace

struct alignas(sync::cache_line) NodePool::Header {
  std::atomic<std::uint32_t> count{0};
  std::atomic<std::uint32_t> hint{0};  // A word of `taken` worth trying first.
  std::array<std::atomic<std::uint64_t>, page_size / least_node_size / 64 + 1> taken{};
};

NodePool::NodePool(Budget& budget, std::size_t node_size)
    : budget_(budget),
      node_size_(node_size),
      capacity_(static_cast<std::uint32_t>((page_size - sizeof(Header)) / node_size)) {
  assert(node_size >= least_node_size);
  reserve(budget.limit());
}

void NodePool::reserve(std::size_t pages) {
  const std::lock_guard lock(mutex_);
  pages_.reserve(pages);
}

NodePool::Header& NodePool::header_of(const Page& page) { return *reinterpret_cast<Header*>(page.data); }

void* NodePool::allocate(Priority priority) {
  for (;;) {
    Page* page = current_.load();
    if (void* node = page == nullptr ? nullptr : allocate_in(*page)) return node;
    if (!change_page(page, priority)) return nullptr;
  }
}

void* NodePool::allocate_in(Page& page) const {
  Header& header = header_of(page);
  std::uint32_t count = header.count.load();
  do {
    if (count >= capacity_) return nullptr;
  } while (!header.count.compare_exchange_weak(count, count + 1));

  for (std::uint32_t word = header.hint.load(std::memory_order_relaxed);;) {
    const auto bit = static_cast<std::uint32_t>(std::countr_one(header.taken[word].load()));
    const std::uint32_t number = word * 64 + bit;
    if (bit == 64 || number >= capacity_) {
      word = number >= capacity_ ? 0 : word + 1;
      header.hint.store(word, std::memory_order_relaxed);
    } else if (const std::uint64_t mask = std::uint64_t{1} << bit; (header.taken[word].fetch_or(mask) & mask) == 0) {
      return page.data + sizeof(Header) + number * node_size_;
    }
  }
}

bool NodePool::change_page(const Page* full, Priority priority) {
  const std::lock_guard lock(mutex_);
  if (current_.load() != full || reuse_page(pages_sampled, capacity_ / 16 + 1)) return true;
  Page* page = budget_.take(priority);
  // Where nothing is evicted, one removal has to make way for one insert.
  if (page == nullptr) return !budget_.evicts() && reuse_page(pages_.size(), 1);
  new (page->data) Header;
  page->position = static_cast<std::uint32_t>(pages_.size());
  pages_.push_back(page);
  current_.store(page);
  return true;
}

bool NodePool::reuse_page(std::size_t tries, std::uint32_t least_free) {
  for (std::size_t tried = 0; tried < std::min(tries, pages_.size()); ++tried) {
    Page* page = pages_[++cursor_ % pages_.size()];
    if (header_of(*page).count.load() <= capacity_ - least_free) {
      current_.store(page);
      return true;
    }
  }
  return false;
}

void NodePool::free(void* node) {
  Page& page = budget_.arena().page_of(node);
  Header& header = header_of(page);
  const auto offset = static_cast<std::uint32_t>(static_cast<char*>(node) - page.data - std::ptrdiff_t{sizeof(Header)});
  const std::uint32_t number = offset / static_cast<std::uint32_t>(node_size_);
  poison(node, node_size_);
  header.taken[number / 64].fetch_and(~(std::uint64_t{1} << number % 64));

  // Closes in the same step as it counts down: after that, an unpinned thread has no right to the page.
  const std::uint32_t when_last = current_.load() == &page ? 0 : closed;
  std::uint32_t count = header.count.load();
  while (!header.count.compare_exchange_weak(count, count == 1 ? when_last : count - 1)) {
  }
  if (count == 1 && when_last == closed) close(page);
}

void NodePool::close(Page& page) {
  {
    const std::lock_guard lock(mutex_);
    if (current_.load() == &page) current_.store(nullptr);
    pages_.back()->position = page.position;
    pages_[page.position] = pages_.back();
    pages_.pop_back();
  }
  budget_.retire(page);
}

void NodePool::retire(sync::Participant& thread, void* node) {
  const auto recycle = [](void* garbage, void* owner) {
    auto& pool = *static_cast<NodePool*>(owner);
    pool.free(garbage);
    pool.recycled_.fetch_add(1);
  };
  retired_.fetch_add(1);
  thread.retire(node, recycle, this);
}

void NodePool::trim() {
  Page* page = current_.load();
  std::uint32_t count = 0;
  if (page != nullptr && header_of(*page).count.compare_exchange_strong(count, closed)) close(*page);
}

void NodePool::survey() {
  const std::lock_guard lock(mutex_);
  const std::size_t count = std::min(pages_sampled, pages_.size());
  std::size_t nearly_empty = 0;
  for (std::size_t drawn = 0; drawn < count; ++drawn) {
    if (straggles(pages_[++cursor_ % pages_.size()]->data)) ++nearly_empty;
  }
  sparse_.store(nearly_empty > 1 + count / 8, std::memory_order_relaxed);
}

bool NodePool::straggles(const void* node) const {
  const Page& page = budget_.arena().page_of(node);
  return &page != current_.load() && header_of(page).count.load() < capacity_ / 4;
}

std::size_t NodePool::live_nodes() {
  const std::lock_guard lock(mutex_);
  std::size_t total = 0;
  for (const Page* page : pages_) total += header_of(*page).count.load();
  return total;
}

}  // namespace skerry::storage
