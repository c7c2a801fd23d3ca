// What the families of commands have in common, and the commands that name no key.

#include "storage/accessor.hpp"

#include "storage/store.hpp"

namespace skerry::storage {

Accessor::Pin::Pin(Accessor& accessor) : accessor_(accessor) {
  accessor_.editor_.pin();
  accessor_.cas_.catch_up();
  accessor_.root_at_insert_ = nullptr;
  accessor_.rules_ = accessor_.journal_.rules();
}

Accessor::Accessor(Store& store, std::uint32_t id)
    : store_(store),
      editor_(store.keyspace_, store.epochs_, store.cas_values_, store.clock_, id),
      reclaimer_(editor_, store.pools()),
      cas_(store.cas_values_),
      journal_(store.change_journal_) {}

std::optional<Result> Accessor::result_of(Stored stored, Time expiry, Time earlier_expiry) {
  if (stored.attempt == Attempt::lost) return std::nullopt;
  if (stored.attempt == Attempt::no_memory) return Result{.outcome = Outcome::needs_room};
  return Result{.item = stored.item, .expiry = expiry, .earlier_expiry = earlier_expiry};
}

std::optional<Result> Accessor::drop(const Found& found) {
  store_.cas_values_.note_removal(found.key, *found.item);
  const Attempt attempt = found.seal() ? editor_.drop(found) : Attempt::lost;
  if (attempt == Attempt::done) note_write(found);
  if (attempt == Attempt::no_memory) {
    editor_.note_shortage({.pool = &found.space.pool, .priority = Priority::reclaiming});
  }
  return result_of({.attempt = attempt}, never, found.expiry);
}

[[gnu::noinline]] std::optional<Result> Accessor::replace(const Found& found, const Draft& draft, Priority priority) {
  if (waits_for_save(found)) return Result{.outcome = Outcome::needs_room};
  if (!found.seal()) return std::nullopt;
  auto result =
      result_of(editor_.put(found, draft, priority), draft.expiry, found.item == nullptr ? never : found.expiry);
  if (result && result->outcome == Outcome::done) note_write(found);
  if (result) result->created = found.item == nullptr;
  return result;
}

void Accessor::assign_cas(Draft& draft, const Found& found, const std::optional<std::uint64_t>& chosen,
                          std::uint64_t least) {
  if (!store_.options_.cas || chosen) {
    draft.cas = store_.options_.cas ? *chosen : 0;
  } else if (const Item* old = found.position.item) {
    draft.cas = cas_.next(std::max(least, old->cas() + 1));
  } else {
    // A flush removes items without raising their floors.
    const Root* root = &editor_.keyspace().root();
    if (std::exchange(root_at_insert_, root) != root) cas_.catch_up();
    draft.cas_floor = &store_.cas_values_.floor_of(found.key);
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
  Keyspace& keyspace = editor_.keyspace();
  if (at > now()) {
    // A flush that is due already must happen, and not be replaced by this one.
    if (!keyspace.flush_if_due(editor_.thread(), now())) return false;
    keyspace.flush_all_at(editor_.thread(), at);
  } else if (!keyspace.flush_all(editor_.thread())) {
    return false;
  }
  editor_.count({}, Event::flush);
  return true;
}

bool Accessor::flush(std::uint32_t space) { return editor_.keyspace().flush_one(editor_.thread(), space); }

Contents Accessor::contents(std::uint32_t space) const {
  return editor_.keyspace().root().spaces.at(space)->contents();
}

ValueBuilder Accessor::start_upload(const Key& key) const {
  return {store_.namespaces()[key.space].pool->budget, Priority::ordinary};
}

Room Accessor::make_room(const Key& key, std::size_t whole_size) {
  Pool* pool = store_.namespaces()[key.space].pool;
  if (whole_size > pool->budget.capacity(Priority::ordinary)) return Room::none;
  return make_room({.pool = pool, .bytes = page_size});
}

}  // namespace skerry::storage
