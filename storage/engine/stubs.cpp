// The changes to an item whose value is on flash, that follow a read or a write of the disk.
//
// Much may have happened to the key during that call. A place is never given to a second value, so a stub that still
// has the same place still has the same value.

#include "storage/engine/accessor.hpp"

namespace skerry::storage {

template <class Step>
Result Accessor::update_stub(const Key& key, FlashPlace place, Step step) {
  return update(key, [&](const Found& found) -> std::optional<Result> {
    if (found.item == nullptr || found.item->place() != place) return Result{.outcome = Outcome::absent};
    return result_of({.attempt = step(found)}, found.expiry, found.expiry);
  });
}

Result Accessor::bring_back(const Key& key, FlashPlace place, std::string_view value) {
  return update_stub(key, place, [&](const Found& found) {
    found.item->note_use();  // So that it does not leave again before it has served its purpose.
    return mutator_.rehome(found, {}, value, Priority::ordinary);
  });
}

Result Accessor::move_stub(const Key& key, FlashPlace from, FlashPlace to) {
  return update_stub(key, from, [&](const Found& found) {
    found.item->set_frequency(found.item->frequency() / 2);
    return mutator_.rehome(found, to, {}, Priority::reclaiming);
  });
}

Result Accessor::evict_stub(const Key& key, FlashPlace place) {
  return update_stub(key, place, [&](const Found& found) {
    cas_values_.note_removal(key, *found.item);
    const Attempt attempt = mutator_.evict(found);
    if (attempt == Attempt::done) sample_removal(key);  // More memory would not have saved it.
    return attempt;
  });
}

}  // namespace skerry::storage
