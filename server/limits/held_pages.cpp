#include "server/limits/held_pages.hpp"

#include <algorithm>

namespace skerry::server {

HeldPages::HeldPages(const storage::Store& store) : store_(store) {
  for (const storage::Namespace& name : store.namespaces()) accounts_.try_emplace(&name.pool->budget);
}

// Adds first, so that a lasting loan never seems to be repaid.
void HeldPages::recharge(const ConnectionUsage& before, const ConnectionUsage& after) {
  for (const Loan& loan : after.loans) {
    Account& account = accounts_.at(loan.lender);
    account.borrowers.fetch_add(1, std::memory_order_relaxed);
    account.bytes.fetch_add(loan.bytes, std::memory_order_relaxed);
  }
  for (const Loan& loan : before.loans) {
    Account& account = accounts_.at(loan.lender);
    account.borrowers.fetch_sub(1, std::memory_order_relaxed);
    account.bytes.fetch_sub(loan.bytes, std::memory_order_relaxed);
  }
}

bool HeldPages::worth_waiting_for(const storage::Budget& budget) {
  Account& account = accounts_.at(&budget);
  if (account.borrowers.load(std::memory_order_relaxed) == 0) return false;
  const storage::Time now = store_.clock().now();
  if (account.wanted_until.load(std::memory_order_acquire) <= now) {
    account.wait_until.store(now + longest_wait, std::memory_order_relaxed);
  }
  // [wait-begun] Release, for the acquire above: whoever finds the pages wanted sees when the wait ends.
  account.wanted_until.store(now + 2, std::memory_order_release);
  return now < account.wait_until.load(std::memory_order_relaxed);
}

bool HeldPages::is_in_the_way(const ConnectionUsage& usage) const {
  return std::ranges::any_of(usage.loans, [&](const Loan& loan) {
    const Account& account = accounts_.at(loan.lender);
    const bool wanted = store_.clock().now() < account.wanted_until.load(std::memory_order_relaxed);
    const std::size_t half = loan.lender->limit() * storage::page_size / 2;
    return loan.bytes > 0 && (wanted || account.bytes.load(std::memory_order_relaxed) > half);
  });
}

void HeldPages::note_drop(const ConnectionUsage& usage) {
  for (const Loan& loan : usage.loans) {
    accounts_.at(loan.lender).wait_until.store(store_.clock().now() + longest_wait, std::memory_order_relaxed);
  }
}

}  // namespace skerry::server
