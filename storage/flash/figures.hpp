// What the flash tier counts, and how it reports trouble.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>

#include "base/counters.hpp"

namespace skerry::storage::flash {

enum class Figure : std::uint8_t {
  // These count up from the start.
  values_written,  // Rewritten ones too.
  bytes_written,   // All that went to the disk, checksums and padding included.
  values_read,
  bytes_read,
  client_reads,
  abandoned_reads,  // The client went away first.
  failed_reads,     // Damaged ones too.
  damaged_reads,
  reads_without_memory,
  values_brought_back,
  values_rewritten,  // To free the region that they were in.
  failed_writes,
  regions_opened,
  regions_evicted,  // Freed by dropping live items.
  regions_freed,
  // These say how things are now.
  free_regions,
  used_regions,
  used_region_bytes,
  queued_reads,
  count,
};

// Threads: any. They publish nothing, so they are relaxed.
class Figures {
 public:
  void add(Figure figure, std::int64_t amount = 1) {
    values_[figure].fetch_add(static_cast<std::uint64_t>(amount), std::memory_order_relaxed);
  }
  void set(Figure figure, std::uint64_t value) { values_[figure].store(value, std::memory_order_relaxed); }
  std::uint64_t operator[](Figure figure) const { return values_[figure].load(std::memory_order_relaxed); }

 private:
  PerEnumerator<Figure, std::atomic<std::uint64_t>> values_;
};

// Takes the name of a file and a line for the log, on any thread.
using Warn = std::function<void(const std::string& file, const std::string& line)>;

}  // namespace skerry::storage::flash
