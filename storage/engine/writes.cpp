// The commands that store, count and remove.

#include <array>
#include <charconv>

#include "storage/engine/accessor.hpp"

namespace skerry::storage {
namespace {

constexpr std::string_view white_space{" \t\n\v\f\r\0", 7};
constexpr std::size_t longest_counter = 1024;

// As memcached reads a counter: white space, an optional plus, digits, then white space or the end.
std::optional<std::uint64_t> counter_in(const Value& value) {
  if (value.size() > longest_counter) return std::nullopt;
  const std::string joined = value.second.empty() ? std::string() : value.to_string();
  std::string_view text = joined.empty() ? value.first : joined;
  text.remove_prefix(std::min(text.find_first_not_of(white_space), text.size()));
  if (text.starts_with('+')) text.remove_prefix(1);
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || (end != text.end() && white_space.find(*end) == std::string_view::npos)) return {};
  return number;
}

bool differs(const std::optional<std::uint64_t>& expected, const Item& item) {
  return expected && (*expected != item.cas() || *expected == 0);
}

constexpr Result reserved_key_result{.outcome = Outcome::refused, .refusal = Refusal::reserved_key};

bool is_join(WriteMode mode) { return mode == WriteMode::append || mode == WriteMode::prepend; }

}  // namespace

Result Accessor::write(const Key& key, const Write& write) {
  if (!is_valid_key(key.text) || !options_.fits(key.text.size(), write.flags, write.value.size())) [[unlikely]] {
    return {.outcome = Outcome::too_large};
  }
  rely_on(key);
  if (write.mode == WriteMode::set && !write.cas.expected && !key.in_queue) return insert_or_replace(key, write);
  if (is_reserved(key)) return reserved_key_result;
  const Result result = update(key, [&](const Found& found) { return try_write(found, write); });
  if (result.outcome == Outcome::needs_room || result.outcome == Outcome::unfinished) return result;
  mutator_.count(key, Event::store_request);
  if (result.outcome == Outcome::done) mutator_.count(key, Event::item_stored);
  if (write.cas.expected && !is_join(write.mode) && write.mode != WriteMode::add) {
    mutator_.count(key, result.outcome == Outcome::done     ? Event::cas_hit
                        : result.outcome == Outcome::absent ? Event::cas_miss
                                                            : Event::cas_mismatch);
  }
  return result;
}

// With everything inlined, the compiler drops all that deals with values in several pieces, and keeps the Draft in
// registers. For that, the calls that are not inlined take a copy of it.
[[gnu::flatten]] Result Accessor::set(const Key& key, std::string_view value, std::uint32_t flags, Time expiry) {
  if (!is_valid_key(key.text) || !options_.fits(key.text.size(), flags, value.size())) [[unlikely]] {
    return {.outcome = Outcome::too_large};
  }
  rely_on(key);
  return insert_or_replace(key, {.value = {.first = value}, .flags = flags, .expiry = expiry});
}

// A plain set relies on nothing that it finds, so it need not freeze the expiry.
Result Accessor::insert_or_replace(const Key& key, const Write& write) {
  for (;;) {
    const Found found = mutator_.look(key);
    Draft draft{.key = key.text, .value = write.value, .flags = write.flags, .expiry = write.expiry};
    assign_cas(draft, found, write.cas.chosen);
    const Stored stored = mutator_.put(found, draft, Priority::ordinary);
    if (stored.attempt == Attempt::no_memory) return not_done();
    if (stored.attempt == Attempt::lost) continue;
    mutator_.count(key, Event::store_request);
    mutator_.count(key, Event::item_stored);
    sample_store(found, *stored.item, write.expiry);
    return {.item = stored.item, .expiry = write.expiry};
  }
}

std::optional<Result> Accessor::try_write(const Found& found, const Write& write) {
  const Item* old = found.item;
  if (old == nullptr) {
    const bool creates = write.mode == WriteMode::add || (write.mode == WriteMode::set && !write.cas.expected) ||
                         (is_join(write.mode) && write.vivify);
    if (!creates) return Result{.outcome = Outcome::absent};
  } else if (write.mode == WriteMode::add) {
    found.item->note_use();  // It may be a lock that others are waiting for.
    return Result{.outcome = Outcome::present};
  } else if (is_join(write.mode)) {
    return try_join(found, write);
  }

  const bool outdated = old != nullptr && differs(write.cas.expected, *old);
  if (outdated && !(write.invalidate && *write.cas.expected != 0 && *write.cas.expected < old->cas())) {
    return Result{.outcome = Outcome::cas_mismatch};
  }
  Draft draft = new_draft(found, write.cas.chosen);
  draft.value = write.value;
  draft.flags = write.flags;
  draft.expiry = outdated ? found.expiry : write.expiry;
  draft.absolute = write.absolute;
  if (outdated) draft.annex = old->annex();
  draft.stale = outdated;
  draft.won = outdated && old->won();
  return replace(found, draft, Priority::ordinary);
}

std::optional<Result> Accessor::try_join(const Found& found, const Write& write) {
  const Item& old = *found.item;
  if (write.cas.expected != 0U && differs(write.cas.expected, old)) return Result{.outcome = Outcome::cas_mismatch};
  if (!options_.fits(found.key.text.size(), old.flags(), old.value().size() + write.value.size())) {
    return Result{.outcome = Outcome::too_large};
  }
  Draft draft = new_draft(found, write.cas.chosen);
  draft.value = write.mode == WriteMode::append ? old.value() : write.value;
  draft.suffix = write.mode == WriteMode::append ? write.value : old.value();
  draft.annex = old.annex();
  draft.flags = old.flags();
  draft.expiry = found.expiry;
  return after_copying(found.space.pool, draft, [&] { return replace(found, draft, Priority::ordinary); });
}

void Accessor::refuse(const Key& key, Event why, bool outdates) {
  mutator_.count(key, why);
  if (!outdates || !mutator_.keyspace().namespaces()[key.space].options.evict) return;
  sample_removal(key);
  update(key, [&](const Found& found) { return found.item == nullptr ? Result() : drop(found, Cause::refusal); });
}

Result Accessor::adjust(const Key& key, const Adjustment& adjustment) {
  rely_on(key);
  if (is_reserved(key)) return reserved_key_result;
  const Result result = update(key, [&](const Found& found) { return try_adjust(found, adjustment); });
  if (result.outcome == Outcome::absent)
    mutator_.count(key, adjustment.increment ? Event::incr_miss : Event::decr_miss);
  return key.in_queue ? with_deadline(result) : result;
}

std::optional<Result> Accessor::try_adjust(const Found& found, const Adjustment& adjustment) {
  const Item* old = found.item;
  if (old == nullptr && !adjustment.vivify) return Result{.outcome = Outcome::absent};
  if (!is_valid_key(found.key.text)) return Result{.outcome = Outcome::too_large};
  std::uint64_t number = adjustment.initial;
  if (old != nullptr) {
    if (adjustment.cas.expected != 0U && differs(adjustment.cas.expected, *old)) {
      return Result{.outcome = Outcome::cas_mismatch};
    }
    const std::optional<std::uint64_t> before = counter_in(old->value());
    if (!before) return Result{.outcome = Outcome::not_a_number};
    number = adjustment.increment ? *before + adjustment.delta : *before - std::min(*before, adjustment.delta);
  }

  std::array<char, 20> digits{};
  Draft draft = new_draft(found, adjustment.cas.chosen);
  draft.value.first = {digits.begin(), std::to_chars(digits.begin(), digits.end(), number).ptr};
  if (old != nullptr) draft.annex = old->annex();
  draft.flags = old == nullptr ? 0 : old->flags();
  draft.expiry = old == nullptr ? *adjustment.vivify : adjustment.touch.value_or(found.expiry);
  std::optional<Result> result = replace(found, draft, old == nullptr ? Priority::ordinary : Priority::rearranging);
  if (result && result->outcome == Outcome::done) {
    result->number = number;
    const Event hit = adjustment.increment ? Event::incr_hit : Event::decr_hit;
    mutator_.count(found.key, old == nullptr ? Event::item_stored : hit);
  }
  return result;
}

Result Accessor::remove(const Key& key, const Removal& removal) {
  rely_on(key);
  const Result result = update(key, [&](const Found& found) { return try_remove(found, removal); });
  if (result.outcome == Outcome::absent || result.outcome == Outcome::cas_mismatch) {
    mutator_.count(key, Event::delete_miss);
  } else if (result.outcome == Outcome::done && !removal.invalidate) {
    mutator_.count(key, Event::delete_hit);
  }
  return result;
}

std::optional<Result> Accessor::try_remove(const Found& found, const Removal& removal) {
  const Item* old = found.item;
  if (old != nullptr && differs(removal.cas.expected, *old)) return Result{.outcome = Outcome::cas_mismatch};
  if (!removal.invalidate && !removal.keep_key) sample_removal(found.key);
  if (old == nullptr) return Result{.outcome = Outcome::absent};
  if (!removal.invalidate && !removal.keep_key) return drop(found);

  Draft draft = old->draft(removal.expiry.value_or(found.expiry));
  if (removal.keep_key)
    draft = {
        .key = old->key(), .annex = old->annex(), .flags = removal.flags, .expiry = removal.expiry.value_or(never)};
  // As in memcached, only emptying the value keeps the CAS value.
  draft.cas = old->cas();
  if (removal.invalidate || removal.cas.chosen) assign_cas(draft, found, removal.cas.chosen);
  draft.stale = removal.invalidate;
  draft.won = false;
  return replace(found, draft, Priority::rearranging);
}

}  // namespace skerry::storage
