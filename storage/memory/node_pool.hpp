// Small nodes of one size, such as tree branches, in pages that go back to the Budget as they empty.
//
// Threads: any. allocate() needs a pin; free() does not.
// Progress: lock-free within a page. Changing page takes a short lock, at most once in a sixteenth of a page.
// Invariant: a thread that has raised a page's count is owed a clear bit in it, and the page cannot close meanwhile.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <vector>

#include "storage/memory/budget.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class NodePool {
 public:
  static constexpr std::size_t least_node_size = 24;

  NodePool(Budget& budget, std::size_t node_size);

  // So that allocate() needs no heap while it has no more pages than these. It starts with the Budget's limit.
  void reserve(std::size_t pages);

  // Null when memory is short.
  void* allocate(Priority priority);
  void free(void* node);
  void retire(sync::Participant& thread, void* node);
  // How many nodes have ever been retired, and how many of those have been freed.
  [[nodiscard]] std::size_t retired() const { return retired_.load(); }
  [[nodiscard]] std::size_t recycled() const { return recycled_.load(); }

  // Gives back the page in use if it is empty, which free() never does. Needs a pin.
  void trim();

  // Whether moving the stragglers out of nearly empty pages would give many back, as of the last survey().
  [[nodiscard]] bool sparse() const { return sparse_.load(std::memory_order_relaxed); }
  void survey();
  [[nodiscard]] bool straggles(const void* node) const;
  // Counts every page, so it is for tests and audits.
  [[nodiscard]] std::size_t live_nodes();

 private:
  struct Header;

  static Header& header_of(const Page& page);
  void* allocate_in(Page& page) const;
  bool change_page(const Page* full, Priority priority);
  bool reuse_page(std::size_t tries, std::uint32_t least_free);
  void close(Page& page);

  Budget& budget_;
  std::size_t node_size_;
  std::uint32_t capacity_;
  std::atomic<Page*> current_{nullptr};
  std::atomic<bool> sparse_{false};

  alignas(sync::cache_line) std::mutex mutex_;
  std::vector<Page*> pages_;
  std::size_t cursor_ = 0;
  std::atomic<std::size_t> retired_{0};
  std::atomic<std::size_t> recycled_{0};
};

}  // namespace skerry::storage
