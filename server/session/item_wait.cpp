#include "server/session/item_wait.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace skerry::server {

ItemWait::ItemWait(storage::Waiters& waiters, const Dispatcher::Awaited& awaited, Waker& waker,
                   std::optional<Clock::time_point> ends_at)
    : ends_at_(ends_at.value_or(Clock::now() + awaited.longest)),
      waiter_(waiters, awaited.prefix, [&waker] { waker.wake(); }) {
  if (awaited.ticket.empty()) return;
  ticket_waiter_.emplace(waiters, awaited.ticket, [this, &waker] {
    const bool is_own_take = std::this_thread::get_id() == worker_ && is_looking_;
    if (!is_own_take) waker.wake();
  });
}

// Preparing uses up a wake-up. A request that is still busy with one item must leave the next item's wake-up unused, so
// that it passes to the next in line.
void ItemWait::before_look() {
  is_looking_ = true;
  if (!is_delayed_) hears_all_ = waiter_.prepare();
  if (ticket_waiter_) std::ignore = ticket_waiter_->prepare();
}

Wait ItemWait::after_finding_nothing() {
  is_looking_ = false;
  // Another client has taken the item. This look was not prepared for, so no wake-up is sure to follow it.
  if (std::exchange(is_delayed_, false)) return {.what = Wait::For::turn};
  if (!hears_all_) return {.what = Wait::For::item, .timeout = wait_for_other_threads.timeout};
  const Clock::duration left = std::max(ends_at_ - Clock::now(), Clock::duration(1));  // 0 would mean for ever.
  return {.what = Wait::For::item, .timeout = std::chrono::ceil<Wait::Timeout>(left)};
}

}  // namespace skerry::server
