// The pages that each of the Store's budgets has lent to connections that are waiting for their clients.
//
// What is little to the server can be all of a small quota. So a budget is short of room in its own right when half of
// it is lent, or when a store is waiting for what is lent.
//
// Threads: any. The figures only guide policy, so they are relaxed.
#pragma once

#include <atomic>
#include <cstddef>
#include <map>

#include "server/limits/connection_budget.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class HeldPages {
 public:
  // In the Store's whole seconds: time enough for a SlowClientReaper to lose patience. Clients that keep moving are not
  // dropped, so the wait needs an end.
  static constexpr storage::Time longest_wait = 3;

  explicit HeldPages(const storage::Store& store);

  void recharge(const ConnectionUsage& before, const ConnectionUsage& after);
  // For a store that has found no room in this budget. False if it should be refused.
  bool worth_waiting_for(const storage::Budget& budget);
  // Whether it has pages of a budget that is short of room.
  [[nodiscard]] bool is_in_the_way(const ConnectionUsage& usage) const;
  // The stores that wait for its budgets have cause to wait longer.
  void note_drop(const ConnectionUsage& usage);

 private:
  struct Account {
    std::atomic<std::size_t> borrowers{0};
    std::atomic<std::size_t> bytes{0};
    std::atomic<storage::Time> wanted_until{0};
    std::atomic<storage::Time> wait_until{0};
  };

  const storage::Store& store_;
  std::map<const storage::Budget*, Account> accounts_;  // Its keys never change.
};

}  // namespace skerry::server
