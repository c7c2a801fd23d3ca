// The namespaces: which one a key belongs to, and the index that each has now.
//
// A flush swaps one Root for another with new, empty Spaces. So its time does not depend on the number of items, and no
// item can slip into an index that has already been flushed. The old indexes are dismantled later, and a sweep finds
// their items. flush_all leaves the Spaces of kept namespaces in place.
//
// Threads: any. A Root and its Spaces stay valid for the pin under which root() was read.
// Invariant: the Root that a delayed flush has prepared has the same kept Spaces as the Root that it would replace.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/keyspace/change_stream.hpp"
#include "storage/keyspace/space.hpp"

namespace skerry::storage {

struct RootUpdate;

struct Root {
  std::vector<Space*> spaces;  // By namespace number.
  Time flush_at = never;
  // What takes over then. It is made when the flush is asked for, as a pin has no way to fail.
  std::shared_ptr<RootUpdate> delayed = nullptr;
};

// What a flush leaves to be taken apart.
struct RetiredIndex {
  std::unique_ptr<Space> space;
  std::unique_ptr<const Root> root = nullptr;
  sync::Stamp stamp = 0;
  std::uint32_t number = 0;  // Of its namespace.
};

class Keyspace {
 public:
  // The first namespace is the default one.
  Keyspace(std::vector<Namespace> namespaces, sync::Epochs& epochs, std::uint64_t seed, std::size_t threads);
  Keyspace(const Keyspace&) = delete;
  Keyspace& operator=(const Keyspace&) = delete;
  ~Keyspace();

  [[nodiscard]] const std::vector<Namespace>& namespaces() const { return namespaces_; }
  [[nodiscard]] std::optional<std::uint32_t> number_of(std::string_view name) const;
  [[nodiscard]] Key locate(std::string_view text) const {
    if (namespaces_.size() == 1) return {.text = text, .hash = hash_of(text, seed_)};
    const std::uint32_t space = space_of(text);
    const NamespaceOptions& options = namespaces_[space].options;
    return {.text = text,
            .hash = hash_of(text, seed_),
            .space = space,
            .in_queue = options.queue.has_value(),
            .durability = options.durability()};
  }

  [[nodiscard]] std::uint64_t seed() const { return seed_; }
  [[nodiscard]] const Root& root() const { return *root_.load(); }
  [[nodiscard]] ChangeStream& changes() { return changes_; }

  // Each cancels or replaces a flush_all that is waiting, but for flush_one(). They may throw std::bad_alloc.
  // False, and nothing has changed, if a move would not end, or if an observer gives a `refusal`. The observers are
  // not told of flush_all, as it passes kept namespaces by.
  [[nodiscard]] bool flush_all(sync::Participant& thread);
  [[nodiscard]] bool flush_one(sync::Participant& thread, std::uint32_t number, Refusal& refusal);
  void flush_all_at(sync::Participant& thread, Time time);
  // Never allocates or waits. False if a move is in the way, which leaves the flush to a later call.
  bool flush_if_due(sync::Participant& thread, Time now);

  // What a move between these namespaces must cross for flush_all to see it. Null if that treats both alike.
  [[nodiscard]] FlushBarrier* kept_barrier(std::uint32_t from, std::uint32_t to) {
    return namespaces_[from].is_kept() == namespaces_[to].is_kept() ? nullptr : &kept_barrier_;
  }

  // Whether an item with this key may have been flushed since its Pool had seen so many flushes.
  [[nodiscard]] bool flushed_since(std::string_view key, std::uint32_t flushes) const {
    return flushed_until_[namespaces_.size() == 1 ? 0 : space_of(key)].load() > flushes;
  }

  [[nodiscard]] bool has_retired() const { return retired_count_.load() != 0; }
  // Retired indexes have parts outside the memory limit, so a further flush should wait until some have been cleared.
  [[nodiscard]] bool has_too_many_retired() const { return retired_count_.load() > namespaces_.size() + 64; }
  // A short step of dismantling flushed indexes. False if there was nothing to do yet. Call it unpinned.
  bool clear_retired();

 private:
  [[nodiscard]] std::uint32_t space_of(std::string_view text) const;
  // To a Root like `old`, with no flush waiting, in which these namespaces are empty.
  [[nodiscard]] std::unique_ptr<RootUpdate> prepare(const Root& old, std::span<const std::uint32_t> numbers) const;
  // False if `old` is no longer the root.
  bool replace(sync::Participant& thread, const Root& old, RootUpdate& next);
  // Under the lock. So many bytes of a namespace's items are in no index, for a sweep to find.
  void note_flushed(std::uint32_t number, std::size_t bytes);

  const std::vector<Namespace> namespaces_;
  std::vector<std::uint32_t> by_name_;   // Numbers, sorted by name.
  std::vector<std::uint32_t> not_kept_;  // Numbers.
  sync::Epochs& epochs_;
  const std::uint64_t seed_;
  const std::size_t threads_;
  sync::Atomic<const Root*> root_;
  // By number: the first count of its Pool's flushes whose sweep is sure to have found all its flushed items.
  std::vector<std::atomic<std::uint32_t>> flushed_until_;

  ChangeStream changes_{namespaces_.size()};
  alignas(sync::cache_line) FlushBarrier kept_barrier_;  // Between the kept namespaces and the rest.
  alignas(sync::cache_line) std::mutex mutex_;
  std::list<RetiredIndex> retired_;
  std::atomic<std::size_t> retired_count_{0};  // Includes one that a thread has in hand.
};

}  // namespace skerry::storage
