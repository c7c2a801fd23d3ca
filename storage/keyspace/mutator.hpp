// The few steps that every command and every kind of housekeeping is made of: look, make, swap, account.
//
// Threads: one Mutator a thread, used under its pin.
// Invariants:
//   announced           Every change goes through change(), which announces it to the ChangeStream.
//   expired-means-gone  A key is reported absent for having expired only once its Item has been unlinked, so a
//                       racing touch cannot bring it back.
//   freeze-first        A swap that copies or relies on an expiry freezes it, and is lost if it has changed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "base/events.hpp"
#include "storage/commands.hpp"
#include "storage/keyspace/cas_values.hpp"
#include "storage/keyspace/keyspace.hpp"

namespace skerry::storage {

// The memory that the last refused command was short of.
struct Shortage {
  // Credit lessens the charge, but not the number of pages to be found.
  [[nodiscard]] std::size_t charge() const { return bytes - credit; }

  Pool* pool = nullptr;  // Null if it was the heap.
  std::size_t bytes = 0;
  std::size_t credit = 0;
  Priority priority = Priority::ordinary;
  // If it was the index that was short: Pool::recycled_nodes() at the time, as a node may do instead of a page.
  std::optional<std::size_t> recycled_nodes = std::nullopt;
  bool leaves_margin = false;  // It needs the Budget's margin to be spare as well.
  Refusal refusal =
      Refusal::none;              // Unless this is `none`, no memory was short: an observer would not have the change.
  std::uint64_t resumptions = 0;  // The ChangeStream's count from before that.
};

struct Stored {
  Attempt attempt;
  Item* item = nullptr;
};

class Mutator {
 public:
  // Holds the order lock across several steps, so that no other thread changes a queue in between.
  class [[nodiscard]] Exclusive {
   public:
    explicit Exclusive(Mutator& mutator) : mutator_(mutator), lock_(mutator.keyspace_.changes().order_lock()) {
      mutator_.is_exclusive_ = true;
    }
    Exclusive(const Exclusive&) = delete;
    Exclusive& operator=(const Exclusive&) = delete;
    ~Exclusive() { mutator_.is_exclusive_ = false; }

   private:
    Mutator& mutator_;
    std::lock_guard<sync::Mutex> lock_;
  };

  Mutator(Keyspace& keyspace, sync::Epochs& epochs, CasValues& cas_values, const Clock& clock, std::uint32_t id);

  // Pins, reads the clock, and carries out a delayed flush that has fallen due.
  void pin();
  // Until it is called again with false, no item seems to have expired.
  void suspend_expiry(bool suspended) { expiry_suspended_ = suspended; }
  void unpin() {
    hints_.clear();
    thread_.unpin();
  }

  [[nodiscard]] sync::Participant& thread() { return thread_; }
  [[nodiscard]] Keyspace& keyspace() const { return keyspace_; }
  [[nodiscard]] Time now() const { return now_; }
  [[nodiscard]] Space& space_of(const Key& key) const { return *keyspace_.root().spaces[key.space]; }
  void count(const Key& key, Event event) {
    counters_[key.space][event].add();
    if (is_miss(event)) keyspace_.namespaces()[key.space].pool->policy.note_miss(key.hash);
  }
  [[nodiscard]] const Counters<Event>& counters(std::size_t space) const { return counters_[space]; }

  void prefetch(std::span<Key> keys);
  [[nodiscard]] const PrefetchHints& hints() const { return hints_; }

  Found look(Space& space, const Key& key) {
    // One named result is built in place. Copying it just after it is written would stall the processor.
    Found found = peek(space, key);
    if (is_past(found.expiry, now_)) look_past_expired(found);
    return found;
  }
  Found look(const Key& key) { return look(space_of(key), key); }
  // As look(), but an expired Item is returned as it is.
  [[nodiscard]] Found peek(Space& space, const Key& key) const {
    hints_.prefetch_value_ahead_of(key);
    Position position = hints_.confirm(*space.index, key);
    if (position.item == nullptr) position = space.index->find(key);
    const Time expiry = position.item == nullptr ? never : position.item->expiry();
    return {.space = space, .key = key, .position = position, .item = position.item, .expiry = expiry};
  }

  // Each takes effect only if the key still leads to what was found.
  Stored put(const Found& found, const Draft& draft, Priority priority);
  // Puts a copy of the Item, whose expiry must be frozen, in its place.
  Attempt relocate(const Found& found, std::uint8_t frequency, Relocation& relocation);
  // Puts a copy in its place, which is a stub if it is given a FlashPlace, and otherwise has this value.
  Attempt rehome(const Found& found, FlashPlace place, std::string_view value, Priority priority);
  Attempt drop(const Found& found, Cause cause);
  // These two count it as well.
  Attempt drop_expired(const Found& found);
  Attempt evict(const Found& found);
  Stored transfer(const Found& from, const Found& to, const Draft& draft, Priority priority);
  // Changes the expiry in place. It is lost if that is frozen.
  Attempt retime(const Found& found, Time expiry);
  // False if a move is in its way, or if an observer would not have it: shortage() tells which.
  bool flush(std::uint32_t space);

  // Tells the index how many keys it has. True if it wants more steps of maintenance.
  bool maintain(Space& space);

  [[nodiscard]] const Shortage& shortage() const { return shortage_; }
  void note_shortage(const Shortage& shortage) { shortage_ = shortage; }
  Holes& holes() { return holes_; }
  // The Pools that have been written to since this was last cleared.
  std::vector<Pool*>& written_pools() { return written_pools_; }

 private:
  // Runs `attempt`, which makes the change that `describe` gives the Mutation for. If an observer will not have it, the
  // answer is no_memory and `refused_` is set.
  template <class Describe, class Try>
  Attempt change(ChangeStream::Roles roles, Describe describe, Try attempt);
  [[nodiscard]] ChangeStream::Roles roles_of(const Found& found) const {
    return keyspace_.changes().roles(found.key.space);
  }
  void look_past_expired(Found& found);
  static bool is_miss(Event event) {
    return event == Event::get_miss || event == Event::touch_miss || event == Event::incr_miss ||
           event == Event::decr_miss;
  }
  static std::size_t credit_for(const Found& original, Priority priority);
  void note_written(Pool& pool);
  [[nodiscard]] Fifo fifo_for(const Found& target, const Draft& draft) const;
  // Whether a new item for flash must wait for the disk, so that other writes still find room.
  bool must_leave_margin(const Found& target, std::size_t size, Priority priority);
  Placement place(const Found& target, const Draft& draft, Priority priority);
  Stored put(const Found& found, const Draft& draft, const Placement& placement);
  Stored give_up(Pool& pool, Pool::Cost cost, Priority priority, std::size_t credit, Stored failed);
  // Returns the bytes that the displaced Item was charged, which the caller must take off its Budget.
  [[nodiscard]] std::size_t account(const Found& found, const Item* fresh);

  Keyspace& keyspace_;
  CasValues& cas_values_;
  const Clock& clock_;
  sync::Participant thread_;
  Time now_ = start_time;
  bool expiry_suspended_ = false;
  bool is_exclusive_ = false;
  bool refused_ = false;  // By an observer, since give_up() last looked.
  PrefetchHints hints_;
  Shortage shortage_;
  std::vector<Pool*> written_pools_;
  std::vector<Counters<Event>> counters_;  // By namespace.
  Holes holes_;
};

}  // namespace skerry::storage
