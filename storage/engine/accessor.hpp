// One thread's way into a Store. Each command is one call here.
//
//   Accessor& store = shared.accessor(thread_number);
//   {
//     const auto pin = store.pin();
//     if (const Item* item = store.get(store.locate("greeting"))) use(item->value());
//   }
//
// Commands need a Pin, and what they return lives as long as it does. One Pin may serve a batch, but must not be held
// while waiting for anything. A command never waits for memory: it answers needs_room, and the caller ends the Pin,
// calls make_room(), and asks again. Pins nest, and the outermost one counts.
//
// A key has 1 to max_key_size bytes. Any other is never found, and a command that would store it answers too_large.
//
// A command may throw std::bad_alloc, and has then changed nothing. Pinning and the unpinned calls never throw.
//
// Every single-key command and move() is linearizable. Progress is that of the namespace's index, while memory is free.
// In a durable or queue namespace, changes take a short lock: see ChangeStream.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "storage/commands.hpp"
#include "storage/engine/sliced_copy.hpp"
#include "storage/keyspace/cas_values.hpp"
#include "storage/keyspace/mutator.hpp"
#include "storage/queue/queues.hpp"
#include "storage/queue/waiters.hpp"
#include "storage/reclaim/reclaimer.hpp"
#include "storage/sizing/sampler.hpp"

namespace skerry::storage {

// A scan or a deletion by prefix, which goes a slice at a time and holds nothing between slices.
struct Range {
  // Where it stands, as bytes for a client to hand back. None once it is over.
  [[nodiscard]] std::optional<std::string> bookmark() const;
  // Takes a new Range to a bookmark, if that is not empty. False if it names a namespace that the Range does not cover.
  [[nodiscard]] bool resume(std::string_view bookmark);

  std::uint32_t space = 0;  // The namespace that it is in now.
  std::string prefix = {};
  std::optional<std::string> cursor = "";  // Within `space`. None once the whole Range is over.
  std::vector<std::uint32_t> others = {};  // The namespaces that follow the first, in rising order.
};

class alignas(sync::cache_line) Accessor {
 public:
  class [[nodiscard]] Pin {
   public:
    explicit Pin(Accessor& accessor);
    Pin(const Pin&) = delete;
    Pin& operator=(const Pin&) = delete;
    ~Pin() { accessor_.mutator_.unpin(); }

   private:
    Accessor& accessor_;
  };

  // The parts of the Store that all of its Accessors work on.
  struct Shared {
    const Options& options;
    const Clock& clock;
    Arena& arena;
    sync::Epochs& epochs;
    std::vector<Pool*> pools;
    Keyspace& keyspace;
    CasValues& cas_values;
    Queues& queues;
    Waiters& waiters;
    Estimators estimators;
  };

  Accessor(const Shared& shared, std::uint32_t id);

  // The text must outlive the Key.
  [[nodiscard]] Key locate(std::string_view text) const { return mutator_.keyspace().locate(text); }
  // Covers every namespace that can hold a key with the prefix.
  [[nodiscard]] Range range(std::string_view prefix) const;
  Pin pin() { return Pin(*this); }
  // While it has one, a command that must copy a very large value answers `unfinished` until that is done.
  void copy_with(SlicedCopy* copy) { copy_ = copy; }

  // Pinned.

  [[nodiscard]] Time now() const { return mutator_.now(); }
  // Overlaps the cache misses of up to max_batch keys.
  void prefetch(std::span<Key> keys) { mutator_.prefetch(keys.first(std::min<std::size_t>(keys.size(), max_batch))); }
  // For a key of that batch, the value that it is likely to read. Only the start of that has been prefetched.
  [[nodiscard]] Value likely_value(const Key& key) const {
    const Item* item = mutator_.hints().item_to_read(key.hint_number);
    return item == nullptr ? Value() : item->value();
  }

  // It knows nothing of queues. For a key that is `in_queue`, use fetch().
  const Item* get(const Key& key) {
    const Found found = mutator_.peek(mutator_.space_of(key), key);
    if (is_past(found.expiry, now())) return fetch(key, {}).item;
    mutator_.count(key, found.item != nullptr ? Event::get_hit : Event::get_miss);
    if (found.item != nullptr) found.item->note_hit();
    sample_read(found.space.pool, key, found.item, found.expiry, false);
    return found.item;
  }
  Result fetch(const Key& key, const Fetch& fetch);
  // As get(), but leaves no trace in counters or eviction.
  Result inspect(const Key& key);
  // What the key leads to, even if that has expired. It changes nothing.
  [[nodiscard]] const Item* indexed(const Key& key) const { return mutator_.peek(mutator_.space_of(key), key).item; }
  // When the Item's segment last took a write: no earlier than the Item itself was written.
  [[nodiscard]] Time written_at(const Item& item) const;

  Result write(const Key& key, const Write& write);
  // A write() of the commonest kind, for which it is quicker. The key is not `in_queue`.
  Result set(const Key& key, std::string_view value, std::uint32_t flags, Time expiry);
  // For a write that will not happen, as it is too large or there is no room. If it was to replace the key's value
  // whatever that was, the outdated value goes, unless its namespace never drops one.
  void refuse(const Key& key, Event why, bool outdates);
  Result adjust(const Key& key, const Adjustment& adjustment);
  Result remove(const Key& key, const Removal& removal = {});

  Result move(const Key& from, const Key& to, const Move& move = {});
  // Moves the smallest key with the source prefix to the target prefix plus the rest of that key.
  Result claim(std::string_view source_prefix, std::string_view target_prefix, std::optional<Time> expiry,
               bool absolute = false);

  // Each does one slice of bounded work, which may find nothing though the range goes on.
  void scan(Range& range, std::size_t limit, std::vector<Item*>& items);
  // Its Result's number is how many it removed. It passes a kept namespace by, unless the prefix starts with `NAME:`.
  Result remove_range(Range& range);

  // Empties every namespace that is not kept. If a move to or from a kept one is under way when a delayed flush falls
  // due, the first pin after that move carries it out.
  // Each is false, and nothing has changed, if a move into or out of what it empties would not end. Ask again later.
  [[nodiscard]] bool flush_all(Time at = never);
  [[nodiscard]] bool flush(std::uint32_t space);  // It is also false if shortage() has a refusal.

  [[nodiscard]] Contents contents(std::uint32_t space) const;
  // Up to so many of the queues that have jobs or waiters, in the order of their names. It walks no jobs.
  [[nodiscard]] std::vector<QueueStatus> queues(std::size_t most);

  // For loading a file. It stores the item as it was, whatever its key has now. A CAS value of 0 gets a new one.
  Result restore(const Key& key, Draft draft);

  // Unpinned.

  // For a value that is too large to wait in a buffer. When add() takes too little, call make_room().
  [[nodiscard]] ValueBuilder start_upload(const Key& key) const;
  // For the last command that answered needs_room, or for the next bytes of an upload.
  // `soon` may be waiting for another thread's pin to end, for the segment that it is cleaning, or for a save or the
  // journal to catch up with changes, but never for a thread that is idle or gone. Under a Pin the answer is `none`, as
  // memory cannot come back until that ends.
  Room make_room() { return make_room(mutator_.shortage()); }
  Room make_room(const Shortage& shortage) {
    return mutator_.thread().is_pinned() ? Room::none : reclaimer_.make_room(shortage);
  }
  [[nodiscard]] const Shortage& shortage() const { return mutator_.shortage(); }
  // Null if it was the heap that was short.
  [[nodiscard]] const Budget* short_budget() const {
    const Pool* pool = mutator_.shortage().pool;
    return pool == nullptr ? nullptr : &pool->budget;
  }
  Room make_room(const Key& key, std::size_t whole_size, std::size_t next_size = page_size);
  // Optional: after a batch that wrote, it frees memory ahead of need, by evicting if it must.
  void replenish() { reclaimer_.replenish(); }
  // Call it a few times a second, and again soon while it answers true. One Accessor's calls serve the whole Store.
  // Under a Pin it does nothing.
  bool keep_house();
  // For loading a journal, in which a later touch may extend an item. While it is true, nothing expires in this
  // Accessor.
  void suspend_expiry(bool suspended) { mutator_.suspend_expiry(suspended); }

  // The most that the commands since the last call need of a Journal before they are answered. Even one that changed
  // nothing may have seen another thread's change.
  Durability take_durability() { return std::exchange(durability_, Durability::none); }

  [[nodiscard]] const Counters<Event>& counters(std::size_t space) const { return mutator_.counters(space); }

 private:
  void rely_on(const Key& key) { durability_ = std::max(durability_, key.durability); }
  // These three tell the Sampler what a client did, if the key is one of the few that it follows.
  void sample_read(const Pool& pool, const Key& key, const Item* item, Time expiry, bool touches) {
    const auto size = static_cast<std::uint32_t>(item != nullptr ? item->footprint() : 0);
    if (item != nullptr ? pool.sample.takes(key.hash, size) : pool.sample.may_hold(key.hash, 0)) [[unlikely]] {
      const Access::Kind kind = item != nullptr ? Access::Kind::hit : Access::Kind::miss;
      sampler_.note(key, {.kind = kind, .touches = touches, .size = size, .expiry = expiry}, now());
    }
  }
  void sample_store(const Found& found, const Item& item, Time expiry) {
    const auto size = static_cast<std::uint32_t>(item.footprint());
    if (found.space.pool.sample.may_hold(found.key.hash, size)) [[unlikely]] {
      const Access::Kind kind = found.item != nullptr ? Access::Kind::overwrite : Access::Kind::creation;
      sampler_.note(found.key, {.kind = kind, .size = size, .expiry = expiry}, now());
    }
  }
  // Also for a key that has no item, as a larger cache might have one.
  void sample_removal(const Key& key) {
    if (mutator_.space_of(key).pool.sample.may_hold(key.hash, 0))
      sampler_.note(key, {.kind = Access::Kind::removal}, now());
  }
  // Looks the key up and lets `step` decide, until that gives a Result: it gives none when it loses a race.
  template <class Step>
  Result update(const Key& key, Step step) {
    for (;;) {
      if (std::optional<Result> result = step(mutator_.look(key))) return *result;
    }
  }
  // Lets `store` store the Draft, once any long copy that it needs has been made.
  template <class Step>
  std::optional<Result> after_copying(Pool& pool, Draft& draft, Step store) {
    if (copy_ == nullptr) return store();
    const Outcome copying = copy_->prepare(pool, draft, copies_);
    if (copying == Outcome::needs_room) mutator_.note_shortage({.pool = &pool, .bytes = pool.cost(draft).bytes()});
    if (copying != Outcome::done) return Result{.outcome = copying};
    const std::optional<Result> result = store();
    if (result && result->outcome == Outcome::done) copy_->finish();
    return result;
  }
  std::optional<Result> drop(const Found& found, Cause cause = Cause::command);
  std::optional<Result> replace(const Found& found, const Draft& draft, Priority priority) {
    if (found.key.in_queue) return replace_in_queue(found, draft, priority);
    const std::optional<Result> result = put(found, draft, priority);
    if (result && result->outcome == Outcome::done) sample_store(found, *result->item, draft.expiry);
    return result;
  }
  std::optional<Result> put(const Found& found, const Draft& draft, Priority priority);
  [[nodiscard]] std::optional<Result> result_of(Stored stored, Time expiry, Time earlier_expiry) const;
  // For a step of the Mutator that answered no_memory.
  [[nodiscard]] Result not_done() const;
  // Gives the Draft the chosen CAS value, or else a new one that is at least `least` and above every earlier value of
  // the key that was found.
  void assign_cas(Draft& draft, const Found& found, const std::optional<std::uint64_t>& chosen,
                  std::uint64_t least = 0);
  Draft new_draft(const Found& found, const std::optional<std::uint64_t>& chosen_cas);

  std::optional<Result> try_fetch(const Found& found, const Fetch& fetch);
  std::optional<Result> try_vivify(const Found& found, const Fetch& fetch);
  Result insert_or_replace(const Key& key, const Write& write);
  std::optional<Result> try_write(const Found& found, const Write& write);
  std::optional<Result> try_join(const Found& found, const Write& write);
  std::optional<Result> try_adjust(const Found& found, const Adjustment& adjustment);
  std::optional<Result> try_remove(const Found& found, const Removal& removal);
  Result move(const Key& from, const Key& to, const Move& move, Priority priority);
  std::optional<Result> try_move(const Root& root, const Found& from, const Key& to, const Move& move,
                                 Priority priority);

  // jobs.cpp
  static std::optional<JobKey> job_key_of(const Key& key);
  // Whether it is a queue's `take` or `about` key.
  static bool is_reserved(const Key& key);
  static const Item* first_job(const Space& space, const JobKey& queue);
  [[nodiscard]] QueueOptions queue_options(const Key& key) const;
  [[nodiscard]] Milliseconds deadline_at(Time expiry, bool absolute) const;
  [[nodiscard]] Result with_deadline(Result result) const;
  void make_job(Draft& draft, const Key& key, JobState state, JobAnnex annex);
  std::optional<Result> replace_in_queue(const Found& found, Draft draft, Priority priority);
  Refusal adapt_to_move(Draft& draft, const Found& from, const Key& to, const Move& move);
  void adapt_to_restore(Draft& draft, const Key& key);
  Result fetch_in_queue(const Key& key, const Fetch& fetch);
  Result fetch_ticket(const Key& key, const JobKey& ticket, const Fetch& fetch);
  Result end_deadline_now(const Item& job);
  std::optional<Result> try_take(const Key& key, const JobKey& ticket, const Fetch& fetch);
  std::optional<Result> try_set_deadline(const Found& found, JobState state, const Fetch& fetch);
  Result describe_job(const Key& key, const JobKey& ticket);

  // deadlines.cpp
  Result end_deadline(const Item& item);
  // True if more are due.
  bool end_due_deadlines(std::uint32_t space);
  void count_waiters(std::vector<QueueStatus>& queues, std::size_t most) const;

  const Options& options_;
  const Clock& clock_;
  Arena& arena_;
  CasValues& cas_values_;
  Mutator mutator_;
  Reclaimer reclaimer_;
  CasSource cas_;
  const Root* root_at_insert_ = nullptr;  // At the last insert of this pin.
  Durability durability_ = Durability::none;
  SlicedCopy* copy_ = nullptr;
  std::atomic<unsigned> copies_{0};
  Queues& queues_;
  Waiters& waiters_;
  JobAnnex::Bytes annex_{};        // That of the Draft in hand.
  std::vector<char> description_;  // The Item that the last read of an `about` key gave.
  Sampler sampler_;
};

}  // namespace skerry::storage
