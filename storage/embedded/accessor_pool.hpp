// Lends a Store's Accessors to threads for one call at a time, so that any number of threads can share a few.
//
// Threads: any. A thread borrows one Accessor at a time, and waits only while all are lent.
#pragma once

#include <cstddef>
#include <mutex>
#include <vector>

#include "storage/store.hpp"

namespace skerry::storage {

class AccessorPool {
 public:
  // The Accessor is the borrower's own while this lives.
  struct Borrowed {
    Accessor& accessor;
    std::unique_lock<std::mutex> lock;
  };

  // It lends the Store's first `count` Accessors.
  AccessorPool(Store& store, std::size_t count) : store_(store), slots_(count) {}

  [[nodiscard]] Borrowed borrow();

 private:
  struct alignas(sync::cache_line) Slot {
    std::mutex mutex;
  };

  Store& store_;
  std::vector<Slot> slots_;
};

}  // namespace skerry::storage
