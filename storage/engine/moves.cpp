// The commands that move an item from one key to another.

#include <array>

#include "storage/engine/accessor.hpp"

namespace skerry::storage {
namespace {

// A queue may begin with any number of expired jobs.
constexpr unsigned tries_per_claim = 256;

Priority priority_of_move(const Key& from, const Key& to) {
  return from.space == to.space ? Priority::rearranging : Priority::ordinary;
}

}  // namespace

Result Accessor::move(const Key& from, const Key& to, const Move& move) {
  if (!is_valid_key(to.text)) return {.outcome = Outcome::too_large};
  rely_on(from);
  rely_on(to);
  return with_deadline(this->move(from, to, move, priority_of_move(from, to)));
}

Result Accessor::move(const Key& from, const Key& to, const Move& move, Priority priority) {
  for (;;) {
    // Both indexes come from one Root, so that nothing moves into an index that a flush has already replaced.
    const Root& root = mutator_.keyspace().root();
    if (auto result = try_move(root, mutator_.look(*root.spaces[from.space], from), to, move, priority)) return *result;
  }
}

std::optional<Result> Accessor::try_move(const Root& root, const Found& from, const Key& to, const Move& move,
                                         Priority priority) {
  if (from.item == nullptr) return Result{.outcome = Outcome::absent};
  if (move.expected_cas && *move.expected_cas != from.item->cas()) return Result{.outcome = Outcome::cas_mismatch};
  if (from.key.text == to.text) {
    if (!move.replace) return Result{.outcome = Outcome::present};
    return Result{.item = from.item, .expiry = from.expiry, .earlier_expiry = from.expiry};
  }

  sync::checkpoint("move: source found");
  const Found target = mutator_.look(*root.spaces[to.space], to);
  // A job that is being worked on is never replaced.
  if (target.item != nullptr && (!move.replace || is_reserved(to))) {
    // Without a second look, the two might never have been there together.
    const Found again = mutator_.peek(from.space, from.key);
    if (again.item != from.item || again.expiry != from.expiry) return std::nullopt;
    return Result{.outcome = Outcome::present};
  }

  // Between namespaces that use flash, it is enough to move the stub.
  if (from.item->place() && !mutator_.keyspace().namespaces()[to.space].uses_flash) return needs_value_of(*from.item);

  FlushBarrier* const kept_barrier = mutator_.keyspace().kept_barrier(from.key.space, to.space);
  if (kept_barrier != nullptr && is_past(root.flush_at, now())) {
    // An earlier move has held this flush up. Later ones give way, or they could put it off for ever.
    if (!mutator_.keyspace().flush_if_due(mutator_.thread(), now())) sync::relax();
    return Result{.outcome = Outcome::unfinished};
  }
  const MoveInProgress in_progress(from.space, target.space, kept_barrier, mutator_.thread().id());
  if (!in_progress.is_allowed()) {
    sync::relax();
    return Result{.outcome = Outcome::unfinished};
  }
  if (!from.freeze_expiry()) return std::nullopt;
  sync::checkpoint("move: expiry frozen");
  Draft draft = from.item->draft(move.expiry.value_or(from.expiry));
  draft.key = to.text;
  draft.absolute = move.absolute;
  const Refusal refusal = from.key.in_queue || to.in_queue ? adapt_to_move(draft, from, to, move) : Refusal::none;
  if (refusal != Refusal::none) return Result{.outcome = Outcome::refused, .refusal = refusal};
  assign_cas(draft, target, {}, from.item->cas() + 1);
  return after_copying(target.space.pool, draft, [&] {
    cas_values_.note_removal(from.key, *from.item);
    const Stored stored = mutator_.transfer(from, target, draft, priority);
    if (stored.attempt == Attempt::done) {
      mutator_.count(from.key, Event::move);
      sample_removal(from.key);
      sample_store(target, *stored.item, draft.expiry);
    }
    return result_of(stored, draft.expiry, from.expiry);
  });
}

Result Accessor::claim(std::string_view source_prefix, std::string_view target_prefix, std::optional<Time> expiry,
                       bool absolute) {
  const Key sources = locate(source_prefix);
  const std::uint32_t source_space = sources.space;
  rely_on(sources);
  for (unsigned tries = 0; tries < tries_per_claim; ++tries) {
    const Root& root = mutator_.keyspace().root();
    Space& space = *root.spaces[source_space];
    if (space.ordered == nullptr) return {.outcome = Outcome::unordered};
    const Item* first = space.ordered->first(source_prefix);
    // A search can pass over a key inserted behind it. The second began after whatever the first found.
    sync::checkpoint("claim: searched");
    if (space.ordered->first(source_prefix) != first) continue;
    if (first == nullptr) return {.outcome = Outcome::absent};

    const Key source = locate(first->key());
    const Found found = mutator_.look(space, source);
    if (found.item != first) continue;
    const std::string_view rest = source.text.substr(source_prefix.size());
    if (target_prefix.size() + rest.size() > max_key_size || (target_prefix.empty() && rest.empty())) {
      return {.outcome = Outcome::too_large};
    }
    std::array<char, max_key_size> text{};
    const char* end = std::ranges::copy(rest, std::ranges::copy(target_prefix, text.begin()).out).out;
    const Key target = locate({text.data(), end});
    rely_on(target);
    const Move move{.expiry = expiry, .absolute = absolute};
    if (auto result = try_move(root, found, target, move, priority_of_move(source, target))) return *result;
  }
  return {.outcome = Outcome::unfinished};
}

}  // namespace skerry::storage
