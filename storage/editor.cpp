#include "storage/editor.hpp"

#include <algorithm>
#include <array>

namespace skerry::storage {

Editor::Editor(Keyspace& keyspace, sync::Epochs& epochs, const Clock& clock, std::uint32_t id)
    : keyspace_(keyspace), clock_(clock), thread_(epochs, id), counters_(keyspace.namespaces().size()) {
  written_pools_.reserve(counters_.size());
}

void Editor::pin() {
  thread_.pin();
  now_ = clock_.now();
  keyspace_.flush_if_due(thread_, now_);
}

void Editor::prefetch(std::span<const Key> keys) const {
  const Root& root = keyspace_.root();
  const auto in_space = [](std::uint32_t space) { return [space](const Key& key) { return key.space == space; }; };
  if (keys.empty()) return;
  if (std::ranges::all_of(keys, in_space(keys[0].space))) {
    root.spaces[keys[0].space]->index->prefetch(keys);
    return;
  }
  std::array<Key, max_batch> sorted;
  for (std::span rest(sorted.begin(), std::ranges::copy(keys, sorted.begin()).out); !rest.empty();) {
    const std::uint32_t space = rest[0].space;
    const std::size_t count = rest.size() - std::ranges::partition(rest, in_space(space)).size();
    root.spaces[space]->index->prefetch(rest.first(count));
    rest = rest.subspan(count);
  }
}

Found Editor::look_past_expired(const Found& expired) {
  for (Attempt attempt = drop_expired(expired);;) {
    Found found = peek(expired.space, expired.key);
    if (!is_past(found.expiry, now_)) return found;
    if (attempt == Attempt::no_memory) {
      found.item = nullptr;
      return found;
    }
    attempt = drop_expired(found);
  }
}

Attempt Editor::drop_expired(const Found& found) {
  if (!found.seal()) return Attempt::lost;
  const Attempt attempt = drop(found);
  if (attempt == Attempt::done) {
    count(found.key, Event::expiry);
    if (!found.item->fetched()) count(found.key, Event::unfetched_expiry);
  }
  return attempt;
}

// An overwrite stays in its queue. A new key starts in the small one, unless it was evicted from there lately.
Queue Editor::queue_for(const Found& found) {
  Pool& pool = found.space.pool;
  if (!pool.budget.evicts()) return Queue::main;
  if (found.item != nullptr) return pool.log.segment_of(*found.item).queue;
  return pool.ghost.recalls(found.key.hash) ? Queue::main : Queue::small;
}

Item* Editor::make(const Found& found, const Draft& draft, Priority priority, Queue queue) {
  Pool& pool = found.space.pool;
  if (std::ranges::find(written_pools_, &pool) == written_pools_.end()) written_pools_.push_back(&pool);
  Item* fresh = pool.make(draft, {.thread = thread_.id(), .queue = queue, .priority = priority, .now = now_});
  if (fresh == nullptr) shortage_ = {.pool = &pool, .bytes = pool.cost(draft), .priority = priority};
  return fresh;
}

Stored Editor::give_up(const Found& found, Item* fresh, Attempt attempt, Priority priority) {
  Pool& pool = found.space.pool;
  if (attempt == Attempt::no_memory) {
    shortage_ = {.pool = &pool, .bytes = fresh->footprint() + page_size, .priority = priority};
  }
  pool.log.discard(*fresh);
  return {.attempt = attempt};
}

Stored Editor::put(const Found& found, const Draft& draft, Priority priority) {
  return put(found, draft, priority, queue_for(found));
}

Stored Editor::put(const Found& found, const Draft& draft, Priority priority, Queue queue) {
  Item* fresh = make(found, draft, priority, queue);
  if (fresh == nullptr) return {.attempt = Attempt::no_memory};
  const Attempt attempt = found.space.index->update({.thread = thread_, .priority = priority},
                                                    {.key = found.key, .found = found.position, .fresh = fresh});
  if (attempt != Attempt::done) return give_up(found, fresh, attempt, priority);
  account(found, fresh);
  return {.attempt = attempt, .item = fresh};
}

Attempt Editor::drop(const Found& found) {
  const Attempt attempt = found.space.index->update({.thread = thread_, .priority = Priority::reclaiming},
                                                    {.key = found.key, .found = found.position, .fresh = nullptr});
  if (attempt == Attempt::done) account(found, nullptr);
  if (attempt == Attempt::no_memory) shortage_ = {.pool = &found.space.pool, .priority = Priority::rearranging};
  return attempt;
}

Stored Editor::transfer(const Found& from, const Found& to, const Draft& draft, Priority priority) {
  const bool same_pool = &from.space.pool == &to.space.pool;
  Item* fresh = make(to, draft, priority, queue_for(same_pool ? from : to));
  if (fresh == nullptr) return {.attempt = Attempt::no_memory};
  const Attempt attempt =
      storage::transfer({.thread = thread_, .priority = priority},  //
                        *from.space.index, {.key = from.key, .found = from.position, .fresh = nullptr}, *to.space.index,
                        {.key = to.key, .found = to.position, .fresh = fresh});
  if (attempt != Attempt::done) return give_up(to, fresh, attempt, priority);
  account(to, fresh);
  account(from, nullptr);
  return {.attempt = attempt, .item = fresh};
}

void Editor::account(const Found& found, const Item* fresh) {
  Space::Share& share = found.space.shares[thread_.id()];
  Item* old = found.position.item;
  if (fresh != nullptr) share.bytes.add(fresh->footprint());
  if (old != nullptr) {
    share.bytes.subtract(old->footprint());
    found.space.pool.log.discard(*old);
  }
  if (fresh != nullptr && old != nullptr) return;
  fresh != nullptr ? share.items.add() : share.items.subtract();
  if (++share.unreported_changes >= tidy_interval) tidy(found.space);
}

bool Editor::tidy(Space& space) {
  Space::Share& share = space.shares[thread_.id()];
  share.unreported_changes = 0;
  const auto change =
      static_cast<std::int64_t>(share.items.value() - std::exchange(share.reported_items, share.items.value()));
  const std::int64_t items = space.rough_items.fetch_add(change, std::memory_order_relaxed) + change;
  return space.index->tidy({.thread = thread_, .priority = Priority::ordinary},
                           static_cast<std::size_t>(std::max<std::int64_t>(items, 0)));
}

}  // namespace skerry::storage
