// CLHT's plans, and the intents that keep two inserts of one key apart.

#include "storage/index/clht/clht.hpp"
#include "storage/index/clht/slot_set.hpp"

namespace skerry::storage::clht {
namespace {

// What an insert learns from one walk along a chain.
struct Survey {
  enum class Verdict : std::uint8_t { clear, raced, migrating, present };

  sync::Swap intent;  // The first with the key's tag, whoever made it.
  Slot* vacant = nullptr;
  Bucket* last = nullptr;

  Verdict walk(sync::Participant& thread, Bucket& head, const Key& key) {
    for (Bucket* bucket = &head; bucket != nullptr;) {
      for (SlotSet slots = SlotSet::with_tag_or(*bucket, tag_of(key.hash), sync::ref_bit | frozen); slots.has_any();) {
        const Verdict verdict = examine(thread, bucket->slots[slots.take()], key);
        if (verdict != Verdict::clear) return verdict;
      }
      if (vacant == nullptr) {
        if (SlotSet slots = SlotSet::vacant(*bucket); slots.has_any()) vacant = &bucket->slots[slots.take()];
      }
      sync::checkpoint("clht: slots passed");
      const Word link = bucket->link.load();
      if ((link & frozen) != 0) return Verdict::migrating;
      last = std::exchange(bucket, sync::unpack<Bucket>(link));
    }
    return Verdict::clear;
  }

  Verdict examine(sync::Participant& thread, Slot& slot, const Key& key) {
    const Word word = sync::read_settled(thread, slot);
    if ((word & frozen) != 0) return Verdict::migrating;
    if (word == empty || !has_tag(word, tag_of(key.hash))) return Verdict::clear;
    if (const Item* item = item_in(word)) return item->key() == key.text ? Verdict::present : Verdict::clear;

    const sync::Swap erasure{.word = &slot, .expected = word, .desired = empty};
    if (intent.word == nullptr) {
      sync::checkpoint("clht: intent adopted");
      intent = erasure;
      return Verdict::clear;
    }
    sync::checkpoint("clht: intent erased");
    return sync::commit(thread, erasure) ? Verdict::clear : Verdict::raced;
  }
};

}  // namespace

[[gnu::flatten]] Attempt Clht::update(const Caller& caller, const Change& change) {
  return update_through(*this, caller, change);
}

Attempt Clht::prepare(const Caller& caller, const Change& change, Plan& plan) {
  const Position& found = change.found;
  if (found.item == nullptr) {
    if (const Attempt acquired = acquire_intent(caller, change.key, plan.swap); acquired != Attempt::done)
      return acquired;
  } else if ((found.seen & frozen) != 0) {
    return help_migrate(caller.thread, change.key.hash);
  } else {
    plan.swap = {.word = found.word, .expected = found.seen};
  }
  plan.swap.desired = change.fresh == nullptr ? empty : tag_of(change.key.hash) | sync::pack(change.fresh);
  return Attempt::done;
}

void Clht::cancel(const Caller& caller, const Change& change, const Plan& plan) {
  if (change.found.item != nullptr) return;
  sync::commit(caller.thread, {.word = plan.swap.word, .expected = plan.swap.expected, .desired = empty});
}

[[gnu::noinline]] Attempt Clht::acquire_intent(const Caller& caller, const Key& key, sync::Swap& intent) {
  sync::Swap mine;
  const auto give_up = [&](Attempt attempt) {
    if (mine.word != nullptr) sync::commit(caller.thread, mine);
    return attempt;
  };
  for (;;) {
    const Head head = head_of(key.hash);
    if (head.bucket == nullptr) {
      if (const Attempt created = create_table(caller.priority); created != Attempt::done) return created;
      continue;
    }
    const Word version = enter(*head.bucket);
    Survey survey;
    const Survey::Verdict verdict = survey.walk(caller.thread, *head.bucket, key);
    const bool clear = verdict == Survey::Verdict::clear;
    sync::checkpoint("clht: surveyed");
    if (clear && survey.intent.word == nullptr && survey.vacant != nullptr) {
      const Word word = new_intent(tag_of(key.hash), caller.thread);
      if (sync::cas(*survey.vacant, empty, word)) {
        survey.intent = mine = {.word = survey.vacant, .expected = word, .desired = empty};
      }
    }
    if (leave(*head.bucket, version, clear && survey.intent.word != nullptr)) {
      intent = survey.intent;
      return Attempt::done;
    }

    if (verdict == Survey::Verdict::present) return give_up(Attempt::lost);
    if (verdict == Survey::Verdict::migrating) return give_up(help_migrate(caller.thread, key.hash));
    const bool full = clear && survey.intent.word == nullptr && survey.vacant == nullptr;
    if (full && !extend(caller, *head.table, *survey.last)) return give_up(Attempt::no_memory);
  }
}

Word Clht::enter(Bucket& head) const {
  if (exclusion_ == Exclusion::version) return head.control.load();
  while ((head.control.fetch_or(locked) & locked) != 0) sync::relax();
  return 0;
}

// True if an intent has been acquired: no other insert came between enter() and here.
bool Clht::leave(Bucket& head, Word version, bool acquired) const {
  if (exclusion_ == Exclusion::version) return acquired && sync::cas(head.control, version, version + one_version);
  head.control.fetch_and(~locked);
  return acquired;
}

bool Clht::extend(const Caller& caller, Table& table, Bucket& last) {
  void* memory = pool_.buckets.allocate(caller.priority);
  if (memory == nullptr) return false;
  sync::checkpoint("clht: extending");
  if (sync::cas(last.link, end, sync::pack(Bucket::make_empty(memory)))) {
    table.overflows.fetch_add(1, std::memory_order_relaxed);
  } else {
    pool_.buckets.free(memory);
  }
  return true;
}

}  // namespace skerry::storage::clht
