#include "storage/keyspace/mutator.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace skerry::storage {
namespace {

using Kind = Mutation::Kind;

bool has_value_of(const Draft& draft, const Item* item) {
  if (item == nullptr || draft.suffix.size() != 0) return false;
  const Value value = item->value();
  return draft.value.first.data() == value.first.data() && draft.value.size() == value.size();
}

}  // namespace

template <class Describe, class Try>
Attempt Mutator::change(ChangeStream::Roles roles, Describe describe, Try attempt) {
  if (roles == 0) [[likely]]
    return attempt();
  Mutation mutation = describe();
  return [this, roles, &mutation, attempt]() __attribute__((noinline)) {
    mutation.thread = thread_.id();
    const std::uint64_t resumptions = keyspace_.changes().resumptions();
    Announcement announcement(keyspace_, mutation, roles, is_exclusive_);
    refused_ = announcement.refusal() != Refusal::none;
    if (refused_) {
      shortage_ = {.refusal = announcement.refusal(), .resumptions = resumptions};
      return Attempt::no_memory;
    }
    const Attempt result = attempt();
    if (result == Attempt::done) announcement.commit();
    return result;
  }();
}

Mutator::Mutator(Keyspace& keyspace, sync::Epochs& epochs, CasValues& cas_values, const Clock& clock, std::uint32_t id)
    : keyspace_(keyspace),
      cas_values_(cas_values),
      clock_(clock),
      thread_(epochs, id),
      hints_(keyspace.namespaces().front().pool->budget.arena()),
      counters_(keyspace.namespaces().size()) {
  written_pools_.reserve(counters_.size());
}

void Mutator::pin() {
  thread_.pin();
  now_ = expiry_suspended_ ? 0 : clock_.now();
  keyspace_.flush_if_due(thread_, now_);
}

void Mutator::prefetch(std::span<Key> keys) {
  const Root& root = keyspace_.root();
  const auto in_space = [](std::uint32_t space) { return [space](const Key& key) { return key.space == space; }; };
  if (keys.empty()) return;
  hints_.start(keys);
  if (root.spaces.size() == 1 || std::ranges::all_of(keys, in_space(keys[0].space))) {
    root.spaces[keys[0].space]->pool.policy.prefetch(keys);
    root.spaces[keys[0].space]->index->prefetch(keys, hints_);
    return;
  }
  std::array<Key, max_batch> sorted;
  for (std::span rest(sorted.begin(), std::ranges::copy(keys, sorted.begin()).out); !rest.empty();) {
    const std::uint32_t space = rest[0].space;
    const std::size_t count = rest.size() - std::ranges::partition(rest, in_space(space)).size();
    root.spaces[space]->pool.policy.prefetch(rest.first(count));
    root.spaces[space]->index->prefetch(rest.first(count), hints_);
    rest = rest.subspan(count);
  }
}

[[gnu::noinline]] void Mutator::look_past_expired(Found& found) {
  while (is_past(found.expiry, now_)) {
    const Attempt attempt = drop_expired(found);
    const Found again = peek(found.space, found.key);
    found.position = again.position;
    found.item = again.item;
    found.expiry = again.expiry;
    if (attempt == Attempt::no_memory && is_past(found.expiry, now_)) {
      found.item = nullptr;
      return;
    }
  }
}

Attempt Mutator::drop_expired(const Found& found) {
  if (!found.freeze_expiry()) return Attempt::lost;
  cas_values_.note_removal(found.key, *found.item);
  const Attempt attempt = drop(found, Cause::expiry);
  if (attempt == Attempt::done) {
    count(found.key, Event::expiry);
    if (!found.item->fetched()) count(found.key, Event::unfetched_expiry);
  }
  return attempt;
}

Attempt Mutator::evict(const Found& found) {
  const Attempt attempt = drop(found, Cause::eviction);
  if (attempt != Attempt::done) return attempt;
  count(found.key, Event::eviction);
  if (!found.item->fetched()) count(found.key, Event::unfetched_eviction);
  found.space.pool.sample.note_eviction(found.key.hash, found.item->footprint());
  if (const FlashPlace place = found.item->place()) found.space.pool.allocator.flash()->count_eviction(place);
  return attempt;
}

// The copy that replaces an Item has the Item's record as credit, unless it is new data.
std::size_t Mutator::credit_for(const Found& original, Priority priority) {
  const bool counts = priority != Priority::ordinary && original.item != nullptr;
  return counts ? original.item->unsplit_size() : 0;
}

[[gnu::noinline]] void Mutator::note_written(Pool& pool) {
  if (std::ranges::find(written_pools_, &pool) == written_pools_.end()) written_pools_.push_back(&pool);
}

Fifo Mutator::fifo_for(const Found& target, const Draft& draft) const {
  const FlashLink* flash = target.space.pool.allocator.flash();
  if (flash == nullptr) [[likely]]
    return Fifo::small;
  if (draft.place) return Fifo::stubs;
  const bool is_for_flash = keyspace_.namespaces()[target.key.space].uses_flash &&
                            flash->takes(draft.key.size(), draft.value.size() + draft.suffix.size());
  return is_for_flash ? Fifo::outgoing : Fifo::small;
}

// A client that overwrites what is in memory adds nothing for the disk to do. Whole pages are checked as they are
// taken.
[[gnu::noinline]] bool Mutator::must_leave_margin(const Found& target, std::size_t size, Priority priority) {
  Pool& pool = target.space.pool;
  const bool grows = target.item == nullptr || size > 2 * target.item->footprint();
  if (priority != Priority::ordinary || !grows || size >= page_size) return false;
  if (pool.budget.margin() == 0 || std::cmp_greater(pool.budget.spare(), pool.budget.margin())) return false;
  shortage_ = {.pool = &pool, .bytes = size, .leaves_margin = true};
  return true;
}

// For a client's write.
Placement Mutator::place(const Found& target, const Draft& draft, Priority priority) {
  Pool& pool = target.space.pool;
  if (written_pools_.empty() || written_pools_.back() != &pool) note_written(pool);
  const Fifo fifo = fifo_for(target, draft);
  const auto replaced = target.item != nullptr ? std::optional(target.item->frequency()) : std::nullopt;
  return {.thread = thread_.id(),
          .priority = priority,
          .now = now_,
          .frequency = std::max(draft.frequency, pool.policy.admit(target.key.hash, replaced)),
          .holes = fifo == Fifo::small ? &holes_ : nullptr,
          .space = target.key.space,
          .fifo = fifo};
}

[[gnu::noinline]] Stored Mutator::give_up(Pool& pool, Pool::Cost cost, Priority priority, std::size_t credit,
                                          Stored failed) {
  if (failed.item != nullptr) pool.allocator.discard(*failed.item);
  if (std::exchange(refused_, false)) return {.attempt = Attempt::no_memory};
  if (failed.attempt == Attempt::no_heap) {
    shortage_ = {};
    return {.attempt = Attempt::no_memory};
  }
  // What reclaiming runs short of must not hide what the command is waiting for.
  if (failed.attempt == Attempt::no_memory && priority != Priority::reclaiming) {
    shortage_ = {.pool = &pool, .bytes = cost.bytes(), .credit = std::min(credit, cost.record), .priority = priority};
    shortage_.leaves_margin = cost.pages > 0 && priority == Priority::ordinary;
    if (failed.item != nullptr) {
      shortage_.bytes += page_size;
      shortage_.recycled_nodes = pool.recycled_nodes();
    }
  }
  return {.attempt = failed.attempt};
}

Stored Mutator::put(const Found& found, const Draft& draft, Priority priority) {
  const Placement placement = place(found, draft, priority);
  if (placement.fifo == Fifo::outgoing && must_leave_margin(found, draft.value.size() + draft.suffix.size(), priority))
    return {.attempt = Attempt::no_memory};
  return put(found, draft, placement);
}

Attempt Mutator::rehome(const Found& found, FlashPlace place, std::string_view value, Priority priority) {
  Draft draft = found.item->draft(found.expiry);
  draft.place = place;
  draft.value = {.first = value};
  const Placement placement{.thread = thread_.id(),
                            .priority = priority,
                            .now = now_,
                            .frequency = draft.frequency,
                            .fifo = fifo_for(found, draft),
                            .is_copy = true};
  if (!place) note_written(found.space.pool);
  if (!place && must_leave_margin(found, value.size(), priority)) return Attempt::no_memory;
  return found.freeze_expiry() ? put(found, draft, placement).attempt : Attempt::lost;
}

Attempt Mutator::relocate(const Found& found, std::uint8_t frequency, Relocation& relocation) {
  const Placement placement{.thread = thread_.id(),
                            .priority = Priority::reclaiming,
                            .now = now_,
                            .frequency = frequency,
                            .relocation = &relocation,
                            .fifo = found.item->place() ? Fifo::stubs : relocation.fifo,
                            .is_copy = true};
  return put(found, found.item->draft(found.expiry), placement).attempt;
}

Stored Mutator::put(const Found& found, const Draft& draft, const Placement& placement) {
  Pool& pool = found.space.pool;
  const std::size_t credit = credit_for(found, placement.priority);
  NewItem fresh = pool.make(draft, placement, credit);
  Stored stored{.attempt = Attempt::no_memory, .item = fresh.item};
  if (fresh.item != nullptr) {
    const auto describe = [&] {
      return Mutation{.kind = Kind::store,
                      .cause = placement.is_copy ? Cause::relocation : Cause::command,
                      .priority = placement.priority,
                      .target = &found,
                      .item = fresh.item,
                      .keeps_value = has_value_of(draft, found.position.item)};
    };
    const Caller caller{.thread = thread_, .priority = placement.priority};
    const Change swap{.key = found.key, .found = found.position, .fresh = fresh.item, .cas_floor = draft.cas_floor};
    Index& index = *found.space.index;
    stored.attempt = change(roles_of(found), describe, [&] { return index.update(caller, swap); });
  }
  if (stored.attempt != Attempt::done) return give_up(pool, pool.cost(draft), placement.priority, credit, stored);
  const std::size_t removed = account(found, fresh.item);
  if (!pool.budget.evicts()) fresh.reservation.settle(fresh.item->unsplit_size(), removed);
  return stored;
}

Attempt Mutator::drop(const Found& found, Cause cause) {
  const auto describe = [&] { return Mutation{.kind = Kind::remove, .cause = cause, .source = &found}; };
  const Attempt attempt = change(roles_of(found), describe, [&] {
    return found.space.index->update({.thread = thread_, .priority = Priority::reclaiming},
                                     {.key = found.key, .found = found.position, .fresh = nullptr});
  });
  if (attempt == Attempt::done) found.space.pool.budget.discharge(account(found, nullptr));
  // What reclaiming runs short of must not hide what a command is waiting for.
  if (attempt == Attempt::no_memory && !std::exchange(refused_, false) && cause == Cause::command) {
    shortage_ = {.pool = &found.space.pool, .priority = Priority::reclaiming};
  }
  return attempt;
}

Attempt Mutator::retime(const Found& found, Time expiry) {
  sync::checkpoint("store: retiming");
  const auto describe = [&] {
    return Mutation{.kind = Kind::retime, .target = &found, .item = found.item, .expiry = expiry};
  };
  const Attempt attempt = change(roles_of(found), describe, [&] {
    return found.item->retime(found.expiry, expiry) ? Attempt::done : Attempt::lost;
  });
  refused_ = false;
  if (attempt == Attempt::done) found.space.pool.allocator.note_expiry(*found.item, expiry);
  return attempt;
}

bool Mutator::flush(std::uint32_t space) {
  shortage_ = {.resumptions = keyspace_.changes().resumptions()};
  return keyspace_.flush_one(thread_, space, shortage_.refusal);
}

Stored Mutator::transfer(const Found& from, const Found& to, const Draft& draft, Priority priority) {
  Pool& pool = to.space.pool;
  const bool same_pool = &from.space.pool == &pool;
  const std::size_t credit = same_pool ? credit_for(from, priority) : 0;
  const Placement placement = place(to, draft, priority);
  NewItem fresh = pool.make(draft, placement, credit);
  Stored stored{.attempt = Attempt::no_memory, .item = fresh.item};
  if (fresh.item != nullptr) {
    const Change removal{.key = from.key, .found = from.position, .fresh = nullptr};
    const Change insertion{.key = to.key, .found = to.position, .fresh = fresh.item, .cas_floor = draft.cas_floor};
    const auto describe = [&] {
      return Mutation{.kind = Kind::move,
                      .priority = priority,
                      .source = &from,
                      .target = &to,
                      .item = fresh.item,
                      .keeps_value = true};
    };
    stored.attempt = change(roles_of(from) | roles_of(to), describe, [&] {
      return storage::transfer({.thread = thread_, .priority = priority}, *from.space.index, removal, *to.space.index,
                               insertion);
    });
  }
  if (stored.attempt != Attempt::done) return give_up(pool, pool.cost(draft), placement.priority, credit, stored);
  const std::size_t replaced = account(to, fresh.item);
  const std::size_t removed = account(from, nullptr);
  fresh.reservation.settle(fresh.item->unsplit_size(), replaced + (same_pool ? removed : 0));
  if (!same_pool) from.space.pool.budget.discharge(removed);
  return stored;
}

std::size_t Mutator::account(const Found& found, const Item* fresh) {
  Pool& pool = found.space.pool;
  Space::Share& share = found.space.shares[thread_.id()];
  Item* old = found.position.item;
  std::size_t charged = 0;
  pool.note_change();
  if (fresh != nullptr) share.bytes.add(fresh->footprint());
  if (old != nullptr) {
    const Item::Sizes sizes = old->sizes();
    share.bytes.subtract(sizes.footprint);
    if (pool.allocator.discard(*old, sizes.record)) {
      pool.allocator.offer(*old, sizes.unsplit, found.key.space, holes_);
      if (!pool.budget.evicts()) charged = sizes.unsplit;
    }
  }
  if (fresh != nullptr && old != nullptr) return charged;
  fresh != nullptr ? share.items.add() : share.items.subtract();
  if (++share.unreported_changes >= maintenance_interval) maintain(found.space);
  return charged;
}

[[gnu::noinline]] bool Mutator::maintain(Space& space) {
  Space::Share& share = space.shares[thread_.id()];
  share.unreported_changes = 0;
  const auto change =
      static_cast<std::int64_t>(share.items.value() - std::exchange(share.reported_items, share.items.value()));
  const std::int64_t items = space.rough_items.fetch_add(change, std::memory_order_relaxed) + change;
  return space.index->maintain({.thread = thread_, .priority = Priority::ordinary},
                               static_cast<std::size_t>(std::max<std::int64_t>(items, 0)));
}

}  // namespace skerry::storage
