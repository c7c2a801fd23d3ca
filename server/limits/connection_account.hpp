// One connection's part in the ConnectionBudget and in HeldPages: what it holds, and what it has reserved.
//
// Threads: the worker's own.
#pragma once

#include <cstddef>

#include "server/limits/connection_budget.hpp"
#include "server/limits/connection_usage.hpp"
#include "server/limits/held_pages.hpp"

namespace skerry::server {

class ConnectionAccount {
 public:
  // So many bytes of requests, and as many of replies, are part of what any connection costs. They are not counted,
  // so that a client with small requests never waits for memory, and never writes to what the workers share.
  static constexpr std::size_t uncounted = 4096;

  ConnectionAccount(ConnectionBudget& budget, HeldPages& held_pages, Waker& waker)
      : requests(waker, &budget.requests),
        replies(waker, &budget.replies),
        upload(waker, nullptr),
        key_list_(waker, &budget.key_lists),
        long_key_list_(waker, &budget.long_key_lists),
        budget_(budget),
        held_pages_(held_pages) {}
  ConnectionAccount(const ConnectionAccount&) = delete;
  ConnectionAccount& operator=(const ConnectionAccount&) = delete;
  ~ConnectionAccount() { charge({}); }

  void charge(ConnectionUsage usage);
  [[nodiscard]] const ConnectionUsage& charged() const { return charged_; }
  // Whether the key list that it is reading ahead may grow. If not, it is in line for that.
  [[nodiscard]] bool may_grow_key_list();
  // The list has ended, or is no longer being read ahead.
  void end_key_list() { long_key_list_.unreserve(); }
  // Lets go of everything, and leaves every line.
  void clear();

  [[nodiscard]] bool is_empty() const;
  // Whether another connection is waiting for what this one holds.
  [[nodiscard]] bool is_wanted() const;
  // Whether it holds memory of which there is little left.
  [[nodiscard]] bool holds_scarce_memory() const;

  Permit requests;
  Permit replies;
  Permit upload;

 private:
  template <class Test>
  [[nodiscard]] bool any_semaphore(Test test) const;

  Permit key_list_;
  Permit long_key_list_;
  bool key_list_is_long_ = false;  // It stays so until it has been answered.
  ConnectionBudget& budget_;
  HeldPages& held_pages_;
  ConnectionUsage charged_;
};

}  // namespace skerry::server
