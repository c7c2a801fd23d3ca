// The one stream of changes. Every change to an item, and every flush of one namespace, is announced here to the
// observers that its namespace has. Each may first put it off or refuse it, and is then told whether it took effect.
//
// The journal and the queues must see changes in the order in which they take effect. So in a namespace that either
// observes, a change holds the order lock from its announcement to its end. That lock covers one update of an index
// and a copy into a buffer, and is never held across a wait. Reads do not take it.
//
// Threads: any, pinned. An observer that does not need the order lock is called by many threads at once.
// Progress: in a namespace with no observer, a change pays one load and stays lock-free.
// Invariants:
//   reserve-first  An observer hears of a change before it takes effect, and commit() cannot fail.
//   flushed-unseen Under the order lock, a change to a Space that has been flushed is not announced. It counts as
//                  having come just before the flush.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <utility>
#include <vector>

#include "storage/commands.hpp"
#include "storage/keyspace/found.hpp"
#include "storage/sync/mutex.hpp"

namespace skerry::storage {

class Keyspace;

enum class Cause : std::uint8_t {
  command,
  // The rest cannot be asked for again, so no observer may put them off or refuse them.
  refusal,  // A store was refused, and the value that it was to replace is out of date.
  expiry,
  eviction,
  relocation,
};

struct Mutation {
  enum class Kind : std::uint8_t { store, remove, move, retime, flush };

  // The items that leave an index. Either may be null.
  [[nodiscard]] std::array<const Item*, 2> displaced() const {
    const bool replaces = target != nullptr && kind != Kind::retime;
    return {source != nullptr ? source->position.item : nullptr, replaces ? target->position.item : nullptr};
  }

  Kind kind;
  Cause cause = Cause::command;
  Priority priority = Priority::ordinary;
  const Found* source = nullptr;  // The key that is left empty, by a removal or a move.
  const Found* target = nullptr;  // The key that is stored, moved to or retimed.
  const Item* item = nullptr;     // What the target leads to afterwards.
  bool keeps_value = false;       // That has the value of the source's item, or else of the one that it replaces.
  Time expiry = never;            // The new one, of a retime.
  std::uint32_t space = 0;        // Of a flush.
  std::uint32_t thread = 0;       // The number of the Accessor that makes it, unless it is a flush.
};

class Observer {
 public:
  Observer() = default;
  Observer(const Observer&) = delete;
  Observer& operator=(const Observer&) = delete;
  virtual ~Observer() = default;

  // Sets aside all that commit() needs. An observer that answers `not_yet` must call ChangeStream::resume() once it is
  // worth asking again. None of these may throw.
  virtual Refusal reserve(const Mutation& /*mutation*/) { return Refusal::none; }
  virtual void commit(const Mutation& mutation) = 0;
  virtual void abort(const Mutation& /*mutation*/) {}
};

class ChangeStream {
 public:
  // In the order in which they are called.
  enum class Role : std::uint8_t { save, queues, journal, watch, waiters, count };
  using Roles = std::uint8_t;  // A bit for each.
  static constexpr Roles bit_of(Role role) { return static_cast<Roles>(1U << static_cast<unsigned>(role)); }

  explicit ChangeStream(std::size_t namespaces) : roles_(namespaces) {}

  // Call it before the role observes any namespace.
  void appoint(Role role, Observer& observer) { observers_[static_cast<std::size_t>(role)] = &observer; }
  // Threads that are pinned now may go on as before, until their pins end.
  void observe(Role role, std::uint32_t space) { roles_[space].fetch_or(bit_of(role)); }
  void stop_observing(Role role) {
    for (auto& roles : roles_) roles.fetch_and(static_cast<Roles>(~bit_of(role)));
  }
  [[nodiscard]] Roles roles(std::uint32_t space) const { return roles_[space].load(); }

  [[nodiscard]] sync::Mutex& order_lock() { return order_lock_; }

  // Changes that were put off may be asked for again.
  void resume() {
    resumptions_.fetch_add(1);
    if (on_resume_) on_resume_();
  }
  [[nodiscard]] std::uint64_t resumptions() const { return resumptions_.load(); }
  // Call it before any thread uses the Store. The handler is called on any thread, and must not throw.
  void set_resume_handler(std::function<void()> handler) { on_resume_ = std::move(handler); }

 private:
  friend class Announcement;

  std::vector<std::atomic<Roles>> roles_;  // By namespace.
  std::array<Observer*, static_cast<std::size_t>(Role::count)> observers_{};
  std::function<void()> on_resume_;
  alignas(sync::cache_line) std::atomic<std::uint64_t> resumptions_{0};
  alignas(sync::cache_line) sync::Mutex order_lock_;
};

// One change, from before it takes effect until after. Unless it is committed, it is aborted.
class Announcement {
 public:
  // `roles` are those of the namespaces that it concerns. `is_locked` says that the caller holds the order lock.
  Announcement(Keyspace& keyspace, const Mutation& mutation, ChangeStream::Roles roles, bool is_locked);
  Announcement(Keyspace&, const Mutation&&, ChangeStream::Roles, bool) = delete;  // The Mutation must outlive it.
  Announcement(const Announcement&) = delete;
  Announcement& operator=(const Announcement&) = delete;
  ~Announcement();

  // Unless this is `none`, the change must not be made.
  [[nodiscard]] Refusal refusal() const { return refusal_; }
  void commit();

 private:
  ChangeStream& stream_;
  const Mutation& mutation_;
  std::unique_lock<sync::Mutex> lock_;
  ChangeStream::Roles reserved_ = 0;
  Refusal refusal_ = Refusal::none;
};

}  // namespace skerry::storage
