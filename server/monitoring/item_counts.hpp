// The items and bytes in each namespace, as the workers last counted them. It is kept up to date only with --metrics.
//
// Counting takes a pin. The thread that serves /metrics must not hold one, because if it lost its core while pinned,
// the workers could free no memory. So the workers count, and that thread reads their counts here.
//
// Threads: each namespace has one writer, and any thread may read. The counts publish nothing else, so all access is
// relaxed.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/keyspace/space.hpp"

namespace skerry::server {

class ItemCounts {
 public:
  explicit ItemCounts(std::size_t namespaces) : counts_(namespaces) {}

  void record(std::size_t space, const storage::Contents& contents) {
    counts_[space].items.store(contents.items, std::memory_order_relaxed);
    counts_[space].bytes.store(contents.bytes, std::memory_order_relaxed);
  }

  [[nodiscard]] storage::Contents of(std::size_t space) const {
    return {.items = counts_[space].items.load(std::memory_order_relaxed),
            .bytes = counts_[space].bytes.load(std::memory_order_relaxed)};
  }

 private:
  struct Count {
    std::atomic<std::uint64_t> items{0};
    std::atomic<std::uint64_t> bytes{0};
  };

  std::vector<Count> counts_;
};

}  // namespace skerry::server
