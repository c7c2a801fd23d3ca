// Moves items from memory to flash: it writes out the oldest outgoing segment, and leaves a stub for each item.
//
// An item that has been used since it was stored goes round again instead, as in CLOCK.
//
// Threads: the writer's.
// Invariant: the segment stays handed out across the write, with no pin. So its bytes stay put, and a record in it that
//            is still alive afterwards is the very one that was written.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "storage/flash/appender.hpp"
#include "storage/keyspace/mutator.hpp"

namespace skerry::storage::flash {

enum class Step : std::uint8_t {
  idle,
  blocked,  // It has to wait a moment for other threads.
  done,
};

class Demoter {
 public:
  Demoter(Mutator& mutator, Appender& appender, std::size_t most_bytes)
      : mutator_(mutator), appender_(appender), most_bytes_(most_bytes) {}

  // Takes the oldest segment if it was last written before that time. It needs one free region. A failed write throws.
  Step demote(Pool& pool, Time written_before);

 private:
  struct Entry {
    const Item* item;
    Value value;
    Chain pages;
    FlashPlace place = {};
  };

  void gather(Pool& pool, Segment& segment);
  bool is_spared(const Pool& pool, const Item& item);
  void write();
  // True if that has emptied the segment.
  bool leave_stubs(Pool& pool, Segment& segment);

  Mutator& mutator_;
  Appender& appender_;
  const std::size_t most_bytes_;  // For one step, which so needs at most one new region.
  std::vector<Entry> entries_;
  std::deque<std::string> joined_;  // Copies of the values that lie partly in another segment.
  std::size_t credit_ = 0;          // How many bytes may go round again while writers wait.
};

}  // namespace skerry::storage::flash
