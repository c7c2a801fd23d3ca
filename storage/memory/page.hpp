// What a Budget knows about one of its pages. It is kept apart from the page, so that all of its bytes are of use.
#pragma once

#include <atomic>
#include <cstdint>

#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class Budget;

enum class PageUse : std::uint8_t {
  segment,  // Holds Items. Its bytes are charged item by item; a page of any other use is charged whole.
  value,    // A whole page of a large value.
  index,    // Buckets, nodes or the eviction history.
};

struct Page {
  char* data = nullptr;
  Budget* owner = nullptr;
  PageUse use = PageUse::segment;
  bool in_item = false;  // An Item has been written with it. Set before that Item is published.
  bool charged = false;
  bool in_retired_list = false;
  bool retired = false;  // All its holders only wait for a grace period, so it is a retired holder of `previous`.

  // The pages of a large value form a chain, from the last back to the first.
  std::uint32_t depth = 1;   // Pages in the chain that ends here.
  Page* previous = nullptr;  // This page is one of its holders.
  std::atomic<std::uint32_t> holders{1};
  std::atomic<std::uint32_t> reader_holds{0};  // Those of its holders that are ReaderHolds.
  std::uint32_t retired_holders = 0;           // Those that only wait for a grace period.

  // While it is in its Budget's retired list.
  std::uint32_t leaving = 0;  // The pages of its chain that no one else held when it was retired.
  sync::Stamp retired_at = 0;

  // In that list, or later in the Arena's free list.
  Page* older = nullptr;
  Page* newer = nullptr;
};

}  // namespace skerry::storage
