// Walks one segment and decides each live Item's fate: the eviction policy, compaction and the sweep for expiry.
//
// Eviction is S3-FIFO (Yang et al., SOSP 2023), weighted by size. docs/memory.md describes it.
// Threads: one Walker a thread, pinned, on a segment that Segments has handed out.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <random>

#include "storage/editor.hpp"

namespace skerry::storage {

class Walker {
 public:
  explicit Walker(Editor& editor) : editor_(editor), random_(editor.thread().id() + 1) {}

  // Each gives the segment up if it ends empty, and puts it back if not.
  void evict(Pool& pool, Page& segment, std::size_t mean_size);
  // False if memory ran out first.
  bool compact(Pool& pool, Page& segment);
  void sweep(Pool& pool, Page& segment);

 private:
  enum class Then : std::uint8_t { go_on, stop };

  // Hands `visit` each live Item that `selects`, once it has seen that the index leads to it and it has not expired.
  template <class Selects, class Visit>
  Then walk(Pool& pool, Page& segment, Selects selects, Visit visit);
  template <class Visit>
  Then settle(Pool& pool, Item& item, const Key& key, Visit& visit);

  // The frequency that an Item keeps if it survives.
  std::optional<std::uint8_t> reprieve(const Item& item, Queue queue, std::size_t mean_size);
  Attempt relocate(const Found& found, std::uint8_t frequency, Queue queue);
  Attempt evict(const Found& found, Queue queue);

  Editor& editor_;
  std::minstd_rand random_;
  std::size_t copied_ = 0;  // Bytes that the present walk has relocated.
};

}  // namespace skerry::storage
