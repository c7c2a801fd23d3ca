// The Store's pages that connections hold, for values that are being uploaded or sent.
//
// What is little to the server can be all of a small quota, so each of the Store's budgets is counted by itself.
// Uploads may take half of one. A store that finds no room in one waits for the connections that hold its pages.
//
// Threads: any. The figures only guide policy, so they are relaxed.
#pragma once

#include <atomic>
#include <cstddef>
#include <map>

#include "server/limits/byte_semaphore.hpp"
#include "server/limits/connection_usage.hpp"
#include "server/wait/waker.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class HeldPages {
 public:
  // In the Store's whole seconds. It is long enough for a stalled client to be dropped. A client that keeps moving is
  // not dropped, and its pages may not be what the store lacks, so the wait needs an end.
  static constexpr storage::Time longest_wait = 6;

  explicit HeldPages(const storage::Store& store);

  // An upload reserves its whole size here before it takes a page, so that uploads cannot keep each other from ending.
  ByteSemaphore& uploads(const storage::Budget& budget);

  void recharge(const ConnectionUsage::Budgets& before, const ConnectionUsage::Budgets& after);
  // For a store that has found no room in this budget. False if it should be refused. Otherwise the Waker is called
  // when a connection lets go of pages, and the store must ask again within a second if it still wants them.
  bool wait_for(const storage::Budget& budget, Waker& waker);
  // Whether a store is waiting for pages of any of these.
  [[nodiscard]] bool are_wanted(const ConnectionUsage::Budgets& budgets) const;

 private:
  struct Account {
    ByteSemaphore uploads{0};
    WaitList stores;
    std::atomic<std::size_t> holders{0};
    std::atomic<storage::Time> wanted_until{0};
    std::atomic<storage::Time> wait_until{0};
  };

  [[nodiscard]] bool is_wanted(const Account& account) const;

  const storage::Clock& clock_;
  std::map<const storage::Budget*, Account> accounts_;  // Its keys never change.
};

}  // namespace skerry::server
