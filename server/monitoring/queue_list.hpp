// The queues as `stats queues` and /metrics list them.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/engine/accessor.hpp"

namespace skerry::server {

// It bounds the size of a reply, the time for which a worker holds the order lock, and the series in Prometheus.
inline constexpr std::size_t max_listed_queues = 1000;

struct QueueList {
  // It needs the Accessor's pin. Throws std::bad_alloc.
  static QueueList read_from(storage::Accessor& store);

  // A client may put any bytes in a name. Here those that are unsafe in a STAT line, a label or a terminal are %XX.
  std::vector<storage::QueueStatus> queues;
  bool is_truncated = false;
};

// Carries the latest QueueList from a worker to the thread that serves /metrics, which cannot read one for itself: that
// takes a pin and the order lock.
//
// It is a triple buffer. Each side owns one list, and swaps it for the third. So neither waits for the other, and the
// reader never frees what the writer allocated, which could take a lock in the heap.
//
// Threads: one may publish, and one may read.
class LatestQueueList {
 public:
  void publish(QueueList list);
  // It is valid until the next call.
  [[nodiscard]] const QueueList& read();

 private:
  struct alignas(2) Spare {
    std::uint8_t list;
    bool is_unread;
  };

  std::array<QueueList, 3> lists_;
  std::uint8_t writers_ = 0;
  std::uint8_t readers_ = 1;
  std::atomic<Spare> spare_{{.list = 2, .is_unread = false}};
};

}  // namespace skerry::server
