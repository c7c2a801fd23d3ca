#include "server/limits/held_pages.hpp"

#include <algorithm>

namespace skerry::server {

HeldPages::HeldPages(const storage::Store& store) : clock_(store.clock()) {
  for (const storage::Namespace& name : store.namespaces()) accounts_.try_emplace(&name.pool->budget);
}

ByteSemaphore& HeldPages::uploads(const storage::Budget& budget) {
  ByteSemaphore& semaphore = accounts_.at(&budget).uploads;
  semaphore.set_limit(budget.limit() * storage::page_size / 2);  // cache_memlimit may have changed it.
  return semaphore;
}

// It adds first, so that a connection which holds on never seems to have let go.
void HeldPages::recharge(const ConnectionUsage::Budgets& before, const ConnectionUsage::Budgets& after) {
  if (before == after) return;
  for (const storage::Budget* budget : after) accounts_.at(budget).holders.fetch_add(1, std::memory_order_relaxed);
  for (const storage::Budget* budget : before) {
    Account& account = accounts_.at(budget);
    account.holders.fetch_sub(1, std::memory_order_relaxed);
    if (is_wanted(account)) account.stores.wake_all();
  }
}

bool HeldPages::wait_for(const storage::Budget& budget, Waker& waker) {
  Account& account = accounts_.at(&budget);
  if (account.holders.load(std::memory_order_relaxed) == 0) return false;
  const storage::Time now = clock_.now();
  if (!is_wanted(account)) account.wait_until.store(now + longest_wait, std::memory_order_relaxed);
  // [wait-begun] Release, for the acquire in is_wanted(): whoever finds the pages wanted sees when the wait ends.
  account.wanted_until.store(now + 2, std::memory_order_release);
  if (now >= account.wait_until.load(std::memory_order_relaxed)) return false;
  waker.wait_on(account.stores);
  return true;
}

bool HeldPages::are_wanted(const ConnectionUsage::Budgets& budgets) const {
  return std::ranges::any_of(budgets, [&](const storage::Budget* budget) { return is_wanted(accounts_.at(budget)); });
}

bool HeldPages::is_wanted(const Account& account) const {
  // [wait-begun] Acquire, for the release in wait_for().
  return clock_.now() < account.wanted_until.load(std::memory_order_acquire);
}

}  // namespace skerry::server
