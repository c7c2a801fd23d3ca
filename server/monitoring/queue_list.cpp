#include "server/monitoring/queue_list.hpp"

#include <string_view>
#include <utility>

#include "protocol/dump.hpp"

namespace skerry::server {

QueueList QueueList::read_from(storage::Accessor& store) {
  // All of ASCII's but the percent sign itself, and the quote and the backslash, which mean something in a label.
  constexpr std::string_view plain_punctuation = ":-_.{}!#$&'()*+,/;<=>?@[]^`|~";
  QueueList list{.queues = store.queues(max_listed_queues + 1)};
  list.is_truncated = list.queues.size() > max_listed_queues;
  if (list.is_truncated) list.queues.pop_back();
  for (storage::QueueStatus& queue : list.queues) queue.name = protocol::escape(queue.name, plain_punctuation);
  return list;
}

void LatestQueueList::publish(QueueList list) {
  lists_[writers_] = std::move(list);
  // [queue-list-swapped] For the exchange in read(). Each side releases the list that it gives up, and acquires the one
  // that it gets.
  writers_ = spare_.exchange({.list = writers_, .is_unread = true}, std::memory_order_acq_rel).list;
}

const QueueList& LatestQueueList::read() {
  // Relaxed: only this thread clears the mark, and the exchange does the acquiring.
  if (spare_.load(std::memory_order_relaxed).is_unread) {
    // [queue-list-swapped] For the exchange in publish().
    readers_ = spare_.exchange({.list = readers_, .is_unread = false}, std::memory_order_acq_rel).list;
  }
  return lists_[readers_];
}

}  // namespace skerry::server
