// What the families of commands have in common, and the commands that name no key.

#include "storage/engine/accessor.hpp"

namespace skerry::storage {

Accessor::Pin::Pin(Accessor& accessor) : accessor_(accessor) {
  accessor_.mutator_.pin();
  accessor_.cas_.catch_up();
  accessor_.root_at_insert_ = nullptr;
}

Accessor::Accessor(const Shared& shared, std::uint32_t id)
    : options_(shared.options),
      clock_(shared.clock),
      arena_(shared.arena),
      cas_values_(shared.cas_values),
      mutator_(shared.keyspace, shared.epochs, shared.cas_values, shared.clock, id),
      reclaimer_(mutator_, shared.pools),
      cas_(shared.cas_values),
      queues_(shared.queues),
      waiters_(shared.waiters),
      sampler_(shared.estimators) {}

Result Accessor::not_done() const {
  const Refusal refusal = shortage().refusal;
  if (refusal == Refusal::none || refusal == Refusal::not_yet || refusal == Refusal::no_heap) {
    return {.outcome = Outcome::needs_room};
  }
  return {.outcome = Outcome::refused, .refusal = refusal};
}

std::optional<Result> Accessor::result_of(Stored stored, Time expiry, Time earlier_expiry) const {
  if (stored.attempt == Attempt::lost) return std::nullopt;
  if (stored.attempt == Attempt::no_memory) return not_done();
  return Result{.item = stored.item, .expiry = expiry, .earlier_expiry = earlier_expiry};
}

std::optional<Result> Accessor::drop(const Found& found, Cause cause) {
  cas_values_.note_removal(found.key, *found.item);
  const Attempt attempt = found.freeze_expiry() ? mutator_.drop(found, cause) : Attempt::lost;
  return result_of({.attempt = attempt}, never, found.expiry);
}

[[gnu::noinline]] std::optional<Result> Accessor::put(const Found& found, const Draft& draft, Priority priority) {
  if (!found.freeze_expiry()) return std::nullopt;
  auto result =
      result_of(mutator_.put(found, draft, priority), draft.expiry, found.item == nullptr ? never : found.expiry);
  if (result) result->created = found.item == nullptr;
  return result;
}

// A full namespace must fit again, though it was into its headroom, or its index comes out larger this time.
Result Accessor::restore(const Key& key, Draft draft) {
  adapt_to_restore(draft, key);
  const std::optional<std::uint64_t> cas = draft.cas != 0 ? std::optional(draft.cas) : std::nullopt;
  return update(key, [&](const Found& found) {
    draft.cas_floor = nullptr;
    assign_cas(draft, found, cas);
    return put(found, draft, found.space.pool.budget.evicts() ? Priority::ordinary : Priority::restoring);
  });
}

void Accessor::assign_cas(Draft& draft, const Found& found, const std::optional<std::uint64_t>& chosen,
                          std::uint64_t least) {
  if (!options_.cas || chosen) {
    draft.cas = options_.cas ? *chosen : 0;
  } else if (const Item* old = found.position.item) {
    draft.cas = cas_.next(std::max(least, old->cas() + 1));
  } else {
    // A flush removes items without raising their floors.
    const Root* root = &mutator_.keyspace().root();
    if (std::exchange(root_at_insert_, root) != root) cas_.catch_up();
    draft.cas_floor = &cas_values_.floor_of(found.key);
    draft.cas = cas_.next(std::max(least, draft.cas_floor->load()));
  }
}

// An empty new version of what was found.
Draft Accessor::new_draft(const Found& found, const std::optional<std::uint64_t>& chosen_cas) {
  Draft draft{.key = found.key.text};
  assign_cas(draft, found, chosen_cas);
  return draft;
}

bool Accessor::flush_all(Time at) {
  Keyspace& keyspace = mutator_.keyspace();
  if (at > now()) {
    // A flush that is due already must happen, and not be replaced by this one.
    if (!keyspace.flush_if_due(mutator_.thread(), now())) return false;
    keyspace.flush_all_at(mutator_.thread(), at);
  } else if (!keyspace.flush_all(mutator_.thread())) {
    return false;
  }
  mutator_.count({}, Event::flush);
  return true;
}

bool Accessor::flush(std::uint32_t space) {
  rely_on({.text = {}, .durability = mutator_.keyspace().namespaces().at(space).options.durability()});
  return mutator_.flush(space);
}

bool Accessor::keep_house() {
  if (mutator_.thread().is_pinned()) return false;
  if (options_.sizing) {
    const Pin pin(*this);
    sampler_.keep_house(now(), mutator_.thread().id() == 0);
  }
  bool more = false;
  for (const std::uint32_t space : queues_.spaces()) more = end_due_deadlines(space) || more;
  return reclaimer_.keep_house() || more;
}

Contents Accessor::contents(std::uint32_t space) const {
  return mutator_.keyspace().root().spaces.at(space)->contents();
}

ValueBuilder Accessor::start_upload(const Key& key) const {
  return {mutator_.keyspace().namespaces()[key.space].pool->budget, Priority::ordinary};
}

Room Accessor::make_room(const Key& key, std::size_t whole_size, std::size_t next_size) {
  Pool* pool = mutator_.keyspace().namespaces()[key.space].pool;
  if (whole_size > pool->budget.capacity(Priority::ordinary)) return Room::none;
  return make_room({.pool = pool, .bytes = next_size});
}

}  // namespace skerry::storage
