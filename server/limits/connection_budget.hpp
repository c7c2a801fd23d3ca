// The memory that all connections together may hold between their turns, by kind. A connection that needs more of a
// kind than is free waits for it. Each kind has its own limit, so that slow readers hold up no writer, and the reverse.
//
// Values that are being uploaded lie in the Store's pages, and HeldPages limits those.
//
// Threads: any.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>

#include "server/limits/byte_semaphore.hpp"
#include "storage/options.hpp"

namespace skerry::server {

// Of a line of the get family, as far as the server must take it in before the client reads any reply.
inline constexpr std::size_t max_key_list_size = 32 * storage::mebibyte;

class ConnectionBudget {
 public:
  explicit ConnectionBudget(const storage::Options& store)
      : requests(share_of(store.memory)),
        replies(share_of(store.memory)),
        key_lists(share_of(store.memory)),
        long_key_lists(share_of(store.memory)),
        share_(share_of(store.memory)),
        max_item_size_(store.max_item_size) {}

  // For a new -m. What connections hold beyond a lowered limit stays theirs until they give it back.
  void fit_to(std::size_t memory) {
    for (ByteSemaphore* kind : {&requests, &replies, &key_lists, &long_key_lists}) kind->set_limit(share_of(memory));
    share_.store(share_of(memory), std::memory_order_relaxed);
  }

  // All that connections hold, uploads included. It only guides policy, so it is relaxed.
  [[nodiscard]] std::size_t held() const { return held_.load(std::memory_order_relaxed); }
  // While they hold more than this, clients that have stalled for long are dropped even if nobody is waiting.
  [[nodiscard]] std::size_t limit() const { return share_.load(std::memory_order_relaxed) / 2 + max_item_size_; }

  void recharge(std::size_t before, std::size_t after) {
    if (before != after) held_.fetch_add(after - before, std::memory_order_relaxed);
  }

  ByteSemaphore requests;  // Input that has been read and not yet carried out.
  ByteSemaphore replies;   // Replies that a socket would not take yet.
  // The rest of a key list whose client will not read until it has sent it all. Its length is not known beforehand. So
  // lists grow freely only while the first is not short, and after that must reserve max_key_list_size of the second.
  ByteSemaphore key_lists;
  ByteSemaphore long_key_lists;

 private:
  static std::size_t share_of(std::size_t memory) { return std::max(8 * storage::mebibyte, memory / 16); }

  std::atomic<std::size_t> share_;
  const std::size_t max_item_size_;
  alignas(sync::cache_line) std::atomic<std::size_t> held_{0};
};

}  // namespace skerry::server
