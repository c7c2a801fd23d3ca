// The one mapping that holds everything which counts against the memory limit, cut into equal pages.
//
// Items, hash tables, tree branches and the ghost all take pages from here, so memory passes freely between them
// and the resident size cannot pass the limit. Pages are touched on first use, in huge pages where Linux allows.
//
// Threads: any. take() and give() hold a lock for a few instructions.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <stop_token>

#include "storage/clock.hpp"
#include "storage/memory/gate.hpp"
#include "storage/memory/geometry.hpp"
#include "storage/sync/atomic.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class Budget;

enum class Queue : std::uint8_t { small, main };

// What is known about a page, kept apart from it so that all of its bytes are of use.
struct Page {
  char* data = nullptr;

  // While it is a segment of a Log.
  sync::Atomic<std::uint64_t> fill{0};
  std::atomic<std::uint32_t> dead{0};  // Bytes that hold nothing live.
  std::atomic<Time> due{end_of_time};  // When it is next worth a sweep for expired items.
  std::atomic<Time> written{never};    // When an item was last put in it.
  Queue queue = Queue::small;
  bool busy = false;               // A thread is walking it.
  std::uint32_t flushes_seen = 0;  // It holds nothing that these first flushes dropped.
  std::uint32_t position = 0;      // In its Log's or NodePool's list.

  // While it is in a PageQueue: as a sealed segment, or later with a hold that is waiting out its grace.
  sync::Stamp queued_at = 0;
  Page* older = nullptr;
  Page* newer = nullptr;

  Gate* gate = nullptr;

  // For its Budget. The pages of a large value form a chain, from the last back to the first.
  Budget* owner = nullptr;
  Page* previous = nullptr;  // This page is one of its holders. In the Arena, the next free page.
  std::uint32_t depth = 1;   // Pages in the chain that ends here.
  std::atomic<std::uint32_t> holders{1};
  std::atomic<std::uint32_t> leases{0};  // Those of its holders that are Leases.
  std::uint32_t retired_holders = 0;     // Those that only wait for a grace period.
  bool retired = false;                  // All of them did, so it is a retired holder of the previous page.
  bool charged = false;
  bool in_limbo = false;
  std::uint32_t leaving = 0;  // In limbo: the pages of its chain that no one else held when it was retired.
};

// Pages in the order that they came. It never allocates.
struct PageQueue {
  Page* oldest = nullptr;
  Page* newest = nullptr;

  void push(Page& page) {
    page.older = newest;
    page.newer = nullptr;
    (newest == nullptr ? oldest : newest->newer) = &page;
    newest = &page;
  }
  void remove(const Page& page) {
    (page.older == nullptr ? oldest : page.older->newer) = page.newer;
    (page.newer == nullptr ? newest : page.newer->older) = page.older;
  }
};

class Arena {
 public:
  // Reserves address space for `most` bytes, or failing that for `least`. Throws std::system_error if it cannot.
  Arena(std::size_t least, std::size_t most);
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  ~Arena();

  [[nodiscard]] std::size_t capacity() const { return capacity_; }

  // The Budgets see to it that there is one. Its bytes are arbitrary.
  Page& take();
  void give(Page& page, bool return_to_system);
  // Keeps one huge page touched ahead of take(), within the first `limit` bytes, until it is told to stop.
  // It takes no lock, so the one thread that runs it may have any priority.
  void touch_ahead(const std::atomic<std::size_t>& limit, const std::stop_token& stop);

  [[nodiscard]] Page& page_of(const void* address) const { return entry_of(address).page; }
  // Any address that was ever in a page will do.
  [[nodiscard]] Gate& gate_of(const void* address) const { return entry_of(address).gate; }

 private:
  // A write that replaces an Item needs only the first line.
  struct alignas(sync::cache_line) Entry {
    Gate gate;
    Page page;
  };
  static_assert(sizeof(Entry) == 2 * sync::cache_line);

  [[nodiscard]] Entry& entry_of(const void* address) const {
    return entries_[static_cast<std::size_t>(static_cast<const char*>(address) - base_) / page_size];
  }
  bool map(std::size_t pages);
  void begin_huge_page();

  char* base_ = nullptr;
  Entry* entries_ = nullptr;
  void* mapping_ = nullptr;
  std::size_t mapped_ = 0;
  std::size_t capacity_ = 0;

  alignas(sync::cache_line) std::mutex mutex_;
  std::size_t touched_ = 0;
  Page* free_ = nullptr;
  std::atomic<std::uint32_t> huge_pages_begun_{0};
};

}  // namespace skerry::storage
