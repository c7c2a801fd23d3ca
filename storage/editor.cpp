#include "storage/editor.hpp"

#include <algorithm>
#include <array>

namespace skerry::storage {

Editor::Editor(Keyspace& keyspace, sync::Epochs& epochs, CasValues& cas_values, const Clock& clock, std::uint32_t id)
    : keyspace_(keyspace),
      cas_values_(cas_values),
      clock_(clock),
      thread_(epochs, id),
      sightings_(keyspace.namespaces().front().pool->budget.arena()),
      counters_(keyspace.namespaces().size()) {
  written_pools_.reserve(counters_.size());
}

void Editor::pin() {
  thread_.pin();
  now_ = clock_.now();
  keyspace_.flush_if_due(thread_, now_);
}

void Editor::prefetch(std::span<Key> keys) {
  const Root& root = keyspace_.root();
  const auto in_space = [](std::uint32_t space) { return [space](const Key& key) { return key.space == space; }; };
  if (keys.empty()) return;
  sightings_.start(keys);
  for (const Key& key : keys) {
    if (key.changes) root.spaces[key.space]->pool.ghost.prefetch(key.hash);
  }
  if (std::ranges::all_of(keys, in_space(keys[0].space))) {
    root.spaces[keys[0].space]->index->prefetch(keys, sightings_);
    return;
  }
  std::array<Key, max_batch> sorted;
  for (std::span rest(sorted.begin(), std::ranges::copy(keys, sorted.begin()).out); !rest.empty();) {
    const std::uint32_t space = rest[0].space;
    const std::size_t count = rest.size() - std::ranges::partition(rest, in_space(space)).size();
    root.spaces[space]->index->prefetch(rest.first(count), sightings_);
    rest = rest.subspan(count);
  }
}

[[gnu::noinline]] Found Editor::look_past_expired(const Found& expired) {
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
  cas_values_.note_removal(found.key, *found.item);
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

Placement Editor::placement(const Found& original, const Key& key, Priority priority, Queue queue) {
  const std::size_t credit =
      priority == Priority::ordinary || original.item == nullptr ? 0 : original.item->unsplit_size();
  return {.thread = thread_.id(),
          .queue = queue,
          .priority = priority,
          .now = now_,
          .credit = credit,
          .holes = priority == Priority::reclaiming ? nullptr : &holes_,
          .space = key.space};
}

Item* Editor::make(Pool& pool, const Draft& draft, const Placement& placement) {
  if (std::ranges::find(written_pools_, &pool) == written_pools_.end()) written_pools_.push_back(&pool);
  return pool.make(draft, placement);
}

[[gnu::noinline]] Stored Editor::give_up(Pool& pool, const Draft& draft, const Placement& placement, Stored failed) {
  if (failed.item != nullptr) pool.log.discard(*failed.item, placement.credit);
  if (failed.attempt == Attempt::no_heap) {
    shortage_ = {};
    return {.attempt = Attempt::no_memory};
  }
  // What reclaiming runs short of must not hide what the command is waiting for.
  if (failed.attempt == Attempt::no_memory && placement.priority != Priority::reclaiming) {
    const std::size_t cost = pool.cost(draft);
    // Credit lessens the charge, but not the number of pages to be found.
    const std::size_t bytes = cost - std::min(placement.credit, cost % page_size);
    shortage_ = {.pool = &pool, .bytes = bytes, .priority = placement.priority};
    if (failed.item != nullptr) {
      shortage_.bytes += page_size;
      shortage_.recycled_nodes = pool.recycled_nodes();
    }
  }
  return {.attempt = failed.attempt};
}

Stored Editor::put(const Found& found, const Draft& draft, Priority priority) {
  return put(found, draft, priority, queue_for(found));
}

Stored Editor::put(const Found& found, const Draft& draft, Priority priority, Queue queue) {
  Pool& pool = found.space.pool;
  const Placement place = placement(found, found.key, priority, queue);
  Stored stored{.attempt = Attempt::no_memory, .item = make(pool, draft, place)};
  if (stored.item != nullptr) {
    stored.attempt = found.space.index->update(
        {.thread = thread_, .priority = priority},
        {.key = found.key, .found = found.position, .fresh = stored.item, .cas_floor = draft.cas_floor});
  }
  if (stored.attempt != Attempt::done) return give_up(pool, draft, place, stored);
  account(found, stored.item, place.credit);
  return stored;
}

Attempt Editor::drop(const Found& found) {
  const Attempt attempt = found.space.index->update({.thread = thread_, .priority = Priority::reclaiming},
                                                    {.key = found.key, .found = found.position, .fresh = nullptr});
  if (attempt == Attempt::done) account(found, nullptr);
  return attempt;
}

Stored Editor::transfer(const Found& from, const Found& to, const Draft& draft, Priority priority) {
  Pool& pool = to.space.pool;
  const Placement place = placement(from, to.key, priority, queue_for(&from.space.pool == &pool ? from : to));
  Stored stored{.attempt = Attempt::no_memory, .item = make(pool, draft, place)};
  if (stored.item != nullptr) {
    const Change removal{.key = from.key, .found = from.position, .fresh = nullptr};
    const Change insertion{.key = to.key, .found = to.position, .fresh = stored.item, .cas_floor = draft.cas_floor};
    stored.attempt = storage::transfer({.thread = thread_, .priority = priority}, *from.space.index, removal,
                                       *to.space.index, insertion);
  }
  if (stored.attempt != Attempt::done) return give_up(pool, draft, place, stored);
  account(to, stored.item);
  account(from, nullptr, place.credit);
  return stored;
}

void Editor::account(const Found& found, const Item* fresh, std::size_t credit) {
  Space::Share& share = found.space.shares[thread_.id()];
  Item* old = found.position.item;
  if (fresh != nullptr) share.bytes.add(fresh->footprint());
  if (old != nullptr) {
    share.bytes.subtract(old->footprint());
    Log& log = found.space.pool.log;
    if (log.discard(*old, credit)) log.offer(*old, found.key.space, now_, holes_);
  }
  if (fresh != nullptr && old != nullptr) return;
  fresh != nullptr ? share.items.add() : share.items.subtract();
  if (++share.unreported_changes >= tidy_interval) tidy(found.space);
}

[[gnu::noinline]] bool Editor::tidy(Space& space) {
  Space::Share& share = space.shares[thread_.id()];
  share.unreported_changes = 0;
  const auto change =
      static_cast<std::int64_t>(share.items.value() - std::exchange(share.reported_items, share.items.value()));
  const std::int64_t items = space.rough_items.fetch_add(change, std::memory_order_relaxed) + change;
  return space.index->tidy({.thread = thread_, .priority = Priority::ordinary},
                           static_cast<std::size_t>(std::max<std::int64_t>(items, 0)));
}

}  // namespace skerry::storage
