#include "server/limits/connection_account.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace skerry::server {

void ConnectionAccount::charge(ConnectionUsage usage) {
  if (usage.requests <= uncounted) usage.requests = 0;
  if (usage.replies <= uncounted && !usage.may_grow) usage.replies = 0;
  requests.set_used(usage.requests);
  replies.set_used(usage.replies);
  if (usage.key_list == 0 && !long_key_list_.has_asked()) key_list_is_long_ = false;
  long_key_list_.set_used(key_list_is_long_ ? usage.key_list : 0);
  key_list_.set_used(key_list_is_long_ ? 0 : usage.key_list);
  budget_.recharge(charged_.total(), usage.total());
  held_pages_.recharge(charged_.budgets, usage.budgets);
  charged_ = std::move(usage);
}

bool ConnectionAccount::may_grow_key_list() {
  if (long_key_list_.is_empty() && !budget_.key_lists.is_short()) return true;
  if (!long_key_list_.reserve(max_key_list_size)) return false;
  key_list_is_long_ = true;
  return true;
}

void ConnectionAccount::clear() {
  for (Permit* permit : {&requests, &replies, &upload, &long_key_list_}) permit->unreserve();
  charge({});
}

template <class Test>
bool ConnectionAccount::any_semaphore(Test test) const {
  const std::array permits{&requests, &replies, &upload, &key_list_, &long_key_list_};
  return std::ranges::any_of(permits,
                             [&](const Permit* permit) { return !permit->is_empty() && test(*permit->semaphore()); });
}

bool ConnectionAccount::is_empty() const {
  return charged_.budgets.empty() && !any_semaphore([](const ByteSemaphore& /*semaphore*/) { return true; });
}

bool ConnectionAccount::is_wanted() const {
  return any_semaphore([](const ByteSemaphore& semaphore) { return semaphore.has_waiters(); }) ||
         held_pages_.are_wanted(charged_.budgets);
}

bool ConnectionAccount::holds_scarce_memory() const {
  return budget_.held() > budget_.limit() ||
         any_semaphore([](const ByteSemaphore& semaphore) { return semaphore.is_short(); });
}

}  // namespace skerry::server
