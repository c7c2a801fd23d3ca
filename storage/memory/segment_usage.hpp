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
    std::size_t dead_bytes = 0;
    std::size_t items = 0;

    [[nodiscard]] std::size_t bytes() const { return live_bytes + dead_bytes; }
  };

  [[nodiscard]] const OfFifo& of(Fifo fifo) const { return fifos[index_of(fifo)]; }
  [[nodiscard]] std::size_t segments() const { return sum_of(&OfFifo::segments); }
  [[nodiscard]] std::size_t live_bytes() const { return sum_of(&OfFifo::live_bytes); }
  [[nodiscard]] std::size_t bytes() const { return live_bytes() + dead_bytes; }
  // What the limit leaves for segments. They take more only while a lowered limit is being met.
  [[nodiscard]] std::size_t room() const { return budget_bytes - std::min(budget_bytes, index_bytes); }
  // The eviction policy's part. To the policy, the flash tier's FIFOs are more memory that it cannot use.
  [[nodiscard]] SegmentUsage without_flash() const {
    SegmentUsage rest = *this;
    for (const Fifo fifo : {Fifo::outgoing, Fifo::stubs}) {
      rest.index_bytes += of(fifo).bytes();
      rest.dead_bytes -= of(fifo).dead_bytes;
      rest.items -= of(fifo).items;
      rest.fifos[index_of(fifo)] = {};
    }
    return rest;
  }
  [[nodiscard]] std::size_t sum_of(std::size_t OfFifo::* figure) const {
    std::size_t sum = 0;
    for (const OfFifo& fifo : fifos) sum += fifo.*figure;
    return sum;
  }

  std::array<OfFifo, fifo_count> fifos{};
  std::size_t dead_bytes = 0;
  std::size_t items = 0;  // Dead ones too.
  std::size_t budget_bytes = 0;
  std::size_t index_bytes = 0;
  std::uint64_t write_clock = 0;
};

}  // namespace skerry::storage
