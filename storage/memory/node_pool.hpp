// Small nodes, such as tree branches, in pages that go back to the Budget as they empty.
//
// A page is cut into slots of one size. A node takes one, or a run of them.
//
// Threads: any. allocate() needs a pin; free() does not.
// Progress: lock-free within a page. Changing page takes a short lock: for single slots, once in a sixteenth of a page.
// Invariant: a page cannot close while a thread has raised its count.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>

#include "storage/memory/budget.hpp"
#include "storage/memory/intrusive_list.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class NodePool {
 public:
  static constexpr std::size_t least_slot_size = 24;
  static constexpr std::uint32_t longest_run = 32;

  NodePool(Budget& budget, std::size_t slot_size);

  static NodePool& of(const void* node);

  // Null when memory is short.
  void* allocate(Priority priority, std::uint32_t slots = 1);
  void free(void* node, std::uint32_t slots = 1);
  // After its grace, `dispose` is given the node and this NodePool, and must recycle() it.
  void retire(sync::Participant& thread, void* node, sync::Participant::Deleter dispose = recycle_one);
  void recycle(void* node, std::uint32_t slots);
  // How many nodes have ever been retired, and how many of those have been freed.
  [[nodiscard]] std::size_t retired() const { return retired_.load(); }
  [[nodiscard]] std::size_t recycled() const { return recycled_.load(); }

  // Gives back the page in use if it is empty, which free() never does. Needs a pin.
  void trim();

  // Whether moving the last nodes out of nearly empty pages would give many back, as of the last survey().
  [[nodiscard]] bool sparse() const { return sparse_.load(std::memory_order_relaxed); }
  void survey();
  [[nodiscard]] bool in_sparse_page(const void* node) const;
  // Counts the slots of every page, so it is for tests and audits.
  [[nodiscard]] std::size_t live_nodes();

 private:
  struct Header;

  static Header& header_of(const Page& page);
  static void recycle_one(void* node, void* pool) { static_cast<NodePool*>(pool)->recycle(node, 1); }
  // A bit for each slot in one word of `taken` at which such a run could begin.
  [[nodiscard]] std::uint64_t openings(std::uint64_t taken, std::uint32_t word, std::uint32_t slots) const;
  [[nodiscard]] bool has_opening(const Page& page, std::uint32_t slots) const;
  void* allocate_in(Page& page, std::uint32_t slots);
  void count_down(Page& page, std::uint32_t slots);
  bool change_page(const Page* full, Priority priority, std::uint32_t slots);
  Page& next_page();
  bool reuse_page(std::size_t tries, std::uint32_t least_free, std::uint32_t slots);
  void close(Page& page);

  Budget& budget_;
  std::size_t slot_size_;
  std::uint32_t capacity_;
  std::atomic<Page*> current_{nullptr};
  std::atomic<bool> sparse_{false};

  alignas(sync::cache_line) std::mutex mutex_;
  IntrusiveList<Header> pages_;
  std::size_t page_count_ = 0;
  Header* cursor_ = nullptr;  // The page that was last looked at.
  std::atomic<std::size_t> retired_{0};
  std::atomic<std::size_t> recycled_{0};
};

}  // namespace skerry::storage
