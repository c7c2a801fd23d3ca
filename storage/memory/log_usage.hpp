// What a Log holds, as far as the eviction policy needs to know.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "storage/memory/segment.hpp"

namespace skerry::storage {

struct LogUsage {
  struct OfQueue {
    std::size_t segments = 0;  // Sealed ones.
    std::size_t live_bytes = 0;
    std::uint64_t age = 0;  // Bytes written since the youngest item of its oldest segment joined it.
  };

  [[nodiscard]] const OfQueue& of(Queue queue) const { return queues[index_of(queue)]; }
  [[nodiscard]] std::size_t segments() const { return queues[0].segments + queues[1].segments; }
  [[nodiscard]] std::size_t live_bytes() const { return queues[0].live_bytes + queues[1].live_bytes; }
  [[nodiscard]] std::size_t bytes() const { return live_bytes() + dead_bytes; }
  // What the limit leaves for the log. It holds more only while a lowered limit is being met.
  [[nodiscard]] std::size_t room() const { return budget_bytes - std::min(budget_bytes, index_bytes); }

  std::array<OfQueue, 2> queues{};
  std::size_t dead_bytes = 0;
  std::size_t items = 0;  // Dead ones too.
  std::size_t budget_bytes = 0;
  std::size_t index_bytes = 0;
  std::uint64_t write_clock = 0;
};

}  // namespace skerry::storage
