// What a SegmentAllocator holds, as far as the eviction policy needs to know.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "storage/memory/segment.hpp"

namespace skerry::storage {

struct SegmentUsage {
  struct OfFifo {
    std::size_t segments = 0;  // Sealed ones.
    std::size_t live_bytes = 0;
    std::uint64_t age = 0;  // Bytes written since the youngest item of its oldest segment joined it.
  };

  [[nodiscard]] const OfFifo& of(Fifo fifo) const { return fifos[index_of(fifo)]; }
  [[nodiscard]] std::size_t segments() const { return fifos[0].segments + fifos[1].segments; }
  [[nodiscard]] std::size_t live_bytes() const { return fifos[0].live_bytes + fifos[1].live_bytes; }
  [[nodiscard]] std::size_t bytes() const { return live_bytes() + dead_bytes; }
  // What the limit leaves for segments. They take more only while a lowered limit is being met.
  [[nodiscard]] std::size_t room() const { return budget_bytes - std::min(budget_bytes, index_bytes); }

  std::array<OfFifo, 2> fifos{};
  std::size_t dead_bytes = 0;
  std::size_t items = 0;  // Dead ones too.
  std::size_t budget_bytes = 0;
  std::size_t index_bytes = 0;
  std::uint64_t write_clock = 0;
};

}  // namespace skerry::storage
