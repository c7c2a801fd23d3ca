#include "server/commands/task.hpp"

namespace skerry::server {
namespace {

// The timeout renews the store's claim to the pages, and finds when the wait has gone on for too long.
constexpr Wait wait_for_held_pages{.what = Wait::For::store_memory, .timeout = std::chrono::milliseconds(250)};

std::optional<Wait> wait_after(storage::Room room, const storage::Budget& budget, const TaskContext& context) {
  if (room == storage::Room::made) return Wait{};
  if (room == storage::Room::soon) {
    if (context.store.shortage().refusal != storage::Refusal::not_yet) return wait_for_other_threads;
    // The flash tier has to write first. The timeout finds memory that is freed otherwise, and a disk that hangs.
    return Wait{.what = context.put_off.wait_after(context.store.shortage(), context.waker).what,
                .timeout = std::chrono::milliseconds(250)};
  }
  return context.held_pages.wait_for(budget, context.waker) ? std::optional(wait_for_held_pages) : std::nullopt;
}

}  // namespace

std::optional<Wait> TaskContext::make_room() const {
  if (store.shortage().refusal == storage::Refusal::not_yet) return put_off.wait_after(store.shortage(), waker);
  const storage::Budget* budget = store.short_budget();
  return budget == nullptr ? std::nullopt : wait_after(store.make_room(), *budget, *this);
}

std::optional<Wait> TaskContext::make_room(const storage::Key& key, std::size_t size,
                                           const storage::Budget& budget) const {
  return wait_after(store.make_room(key, size), budget, *this);
}

}  // namespace skerry::server
