// The one mapping that holds everything which counts against the memory limit, cut into equal pages.
//
// Items, hash tables, tree branches and the ghost all take pages from here, so memory passes freely between them.
// Pages are touched on first use, in huge pages where Linux allows.
//
//   [ the dense part: every page is in use or on the free list | untouched or returned, but for strays ]
//
// A lowered limit shortens the dense part. A page that is in use beyond it is a stray, and goes back to the system
// when it is freed. Linux would fill a whole huge page round a stray, so it gets no huge pages there.
//
// Threads: any. take() and give() hold a lock for a few instructions, or while a page is returned.
// Invariant: once shrink() has no more to do, the dense part and the strays together are within the limit.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <stop_token>

#include "storage/memory/geometry.hpp"
#include "storage/memory/intrusive_list.hpp"
#include "storage/memory/page.hpp"
#include "storage/memory/region.hpp"
#include "storage/memory/segment.hpp"

namespace skerry::storage {

class Arena {
 public:
  // Maps `least` bytes, where it can grow to `most` if there are so many addresses. Throws std::system_error if not.
  Arena(std::size_t least, std::size_t most);

  // The most pages that the Budgets' limits may add up to.
  [[nodiscard]] std::size_t capacity() const { return layout_.capacity; }

  // Its limit is the sum of what the Budgets may take, and starts at 0. False if the system refuses.
  [[nodiscard]] bool raise_limit(std::size_t pages);
  void lower_limit(std::size_t pages);
  // A short step of returning memory to the system after the limit was lowered. True if another is wanted.
  bool shrink();

  // The Budgets see to it that there is one. Its bytes are arbitrary.
  Page& take();
  void give(Page& page);
  // Keeps one huge page touched ahead of take(), until it is told to stop.
  void touch_ahead(const std::stop_token& stop);

  [[nodiscard]] Page& page_of(const void* address) const { return entry_of(address).page; }
  [[nodiscard]] Segment& segment_of(const void* address) const { return entry_of(address).segment; }
  // Any address that was ever in a page will do.
  [[nodiscard]] RefillGate& gate_of(const void* address) const { return entry_of(address).gate; }

 private:
  // It starts as zero bytes, which are a closed RefillGate and a page that is not in use. Each owner constructs its own
  // part. A write that replaces an Item needs only the first line.
  struct alignas(sync::cache_line) Entry {
    RefillGate gate;
    Segment segment;
    Page page;
    bool in_use;
  };
  static_assert(sizeof(Entry) == 3 * sync::cache_line);

  // Where the entries and the pages go.
  struct Layout {
    static Layout choose(std::size_t least, std::size_t most);

    std::size_t capacity;
    std::size_t most_pages;  // Leaves room for what the Budgets may take beyond their limits.
    char* entries;
    char* pages;
  };

  Arena(std::size_t least, std::size_t most, const std::unique_lock<std::mutex>& choosing);

  [[nodiscard]] Entry& entry(std::size_t number) const { return reinterpret_cast<Entry*>(layout_.entries)[number]; }
  [[nodiscard]] std::size_t number_of(const void* address) const {
    return static_cast<std::size_t>(static_cast<const char*>(address) - layout_.pages) / page_size;
  }
  [[nodiscard]] Entry& entry_of(const void* address) const { return entry(number_of(address)); }

  // Under the lock.
  bool map(std::size_t pages);
  void shorten_dense_part();
  void unmap_beyond_limit();
  void advise_huge_pages();
  void release(std::size_t first, std::size_t end) const;

  void begin_huge_page();

  const Layout layout_;
  std::atomic<bool> oversized_{false};  // Something beyond the limit is mapped, so shrink() should have a look.

  alignas(sync::cache_line) std::mutex mutex_;
  Region entries_;
  Region pages_;
  std::size_t limit_ = 0;
  std::size_t dense_ = 0;
  std::size_t strays_ = 0;
  std::size_t ever_taken_ = 0;  // No page from here up has been used.
  std::size_t huge_bytes_ = 0;  // As last advised.
  IntrusiveList<Page> free_;
  std::atomic<std::uint32_t> huge_pages_begun_{0};
};

}  // namespace skerry::storage
