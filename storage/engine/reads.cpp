// The commands that read, and may touch, vivify or win on the way.

#include "storage/engine/accessor.hpp"

namespace skerry::storage {

[[gnu::flatten]] Result Accessor::fetch(const Key& key, const Fetch& fetch) {
  const std::uint64_t expired_before = counters(key.space)[Event::expiry].value();
  if (fetch.touch || fetch.vivify) rely_on(key);
  const Result result = key.in_queue ? fetch_in_queue(key, fetch)
                                     : update(key, [&](const Found& found) { return try_fetch(found, fetch); });
  if (counters(key.space)[Event::expiry].value() != expired_before) mutator_.count(key, Event::get_expired);
  if (result.outcome == Outcome::done) mutator_.count(key, fetch.touch ? Event::touch_hit : Event::get_hit);
  if (result.outcome == Outcome::absent && fetch.counts_miss)
    mutator_.count(key, fetch.touch ? Event::touch_miss : Event::get_miss);
  if (result.outcome == Outcome::done ? fetch.counts_as_use : result.outcome == Outcome::absent && fetch.counts_miss) {
    sample_read(mutator_.space_of(key).pool, key, result.item, fetch.touch.value_or(result.expiry),
                fetch.touch.has_value());
  }
  return result;
}

std::optional<Result> Accessor::try_fetch(const Found& found, const Fetch& fetch) {
  Item* item = found.item;
  if (item == nullptr) return fetch.vivify ? try_vivify(found, fetch) : Result{.outcome = Outcome::absent};

  const Time expiry = fetch.touch.value_or(found.expiry);
  const Time judged = fetch.refresh_sees_touch ? expiry : found.expiry;
  const bool ageing = judged != never && judged < fetch.refresh_before;
  const bool wins = fetch.contends && !item->won() && (item->stale() || ageing);
  const Attempt retimed = wins || expiry == found.expiry ? Attempt::done : mutator_.retime(found, expiry);
  if (retimed == Attempt::no_memory) return not_done();
  if (!wins && retimed == Attempt::done) {
    const Result result{
        .item = item, .expiry = expiry, .earlier_expiry = found.expiry, .fetched_before = item->fetched()};
    if (fetch.counts_as_use) item->note_hit();
    return result;
  }
  if (!wins && !item->expiry_frozen()) return std::nullopt;

  // Winning, and changing a frozen expiry, both take a copy with the same CAS value.
  rely_on(found.key);
  Draft draft = item->draft(expiry);
  draft.won = draft.won || wins;
  draft.fetched = draft.fetched || fetch.counts_as_use;
  std::optional<Result> result = replace(found, draft, Priority::rearranging);
  if (result && result->outcome == Outcome::done) {
    result->fetched_before = item->fetched();
    result->won = wins;
  }
  return result;
}

std::optional<Result> Accessor::try_vivify(const Found& found, const Fetch& fetch) {
  if (!is_valid_key(found.key.text)) return Result{.outcome = Outcome::too_large};
  Draft draft = new_draft(found, fetch.vivify_cas);
  draft.expiry = *fetch.vivify;
  draft.won = true;
  draft.fetched = fetch.counts_as_use;
  std::optional<Result> result = replace(found, draft, Priority::ordinary);
  if (result && result->outcome == Outcome::done) {
    mutator_.count(found.key, Event::item_stored);
    result->won = true;
  }
  return result;
}

Result Accessor::inspect(const Key& key) {
  const Found found = mutator_.look(key);
  if (found.item == nullptr) return {.outcome = Outcome::absent};
  return with_deadline({.item = found.item, .expiry = found.expiry, .fetched_before = found.item->fetched()});
}

Time Accessor::written_at(const Item& item) const {
  if (static_cast<const void*>(&item) == description_.data()) return now();
  return arena_.segment_of(&item).written.load(std::memory_order_relaxed);
}

}  // namespace skerry::storage
