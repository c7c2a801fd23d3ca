// The namespaces: which one a key belongs to, and the index that each has now.
//
// A flush swaps one Root for another with new, empty Spaces, so it takes constant time and no item can slip into an
// index that has already been flushed. The old indexes are dismantled later, and the sweeper finds their items.
//
// Threads: any. A Root and its Spaces stay valid for the pin under which root() was read.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/counters.hpp"
#include "storage/index/index.hpp"
#include "storage/memory/pool.hpp"
#include "storage/options.hpp"

namespace skerry::storage {

struct Namespace {
  NamespaceOptions options;
  Pool* pool;
  std::size_t memory = 0;  // Its part of the Pool at the start, among the namespaces with its kind of index.
};

// A namespace's contents from one flush to the next.
struct Space {
  // One thread's share of the totals.
  struct alignas(sync::cache_line) Share {
    Counter items;
    Counter bytes;
    std::uint64_t reported_items = 0;  // Its part of `rough_items`.
    unsigned unreported_changes = 0;
  };

  Space(const Namespace& name, std::uint64_t seed, std::size_t threads)
      : pool(*name.pool),
        index(make_index(name.options.index, pool, {.seed = seed, .threads = threads, .memory = name.memory})),
        ordered(dynamic_cast<OrderedIndex*>(index.get())),
        shares(threads) {}

  static inline std::atomic<std::uint64_t> generations{0};

  Pool& pool;
  // Tells this Space from those before it, which its address cannot, as addresses are reused.
  const std::uint64_t generation = generations.fetch_add(1);
  const std::unique_ptr<Index> index;
  const OrderedIndex* const ordered;  // The same index, if it keeps order.
  std::vector<Share> shares;
  alignas(sync::cache_line) std::atomic<std::int64_t> rough_items{0};  // For resizing, so relaxed.
};

struct Succession;

struct Root {
  std::vector<Space*> spaces;  // By namespace number.
  Time flush_at = never;
  // What takes over then. It is made when the flush is asked for, as a pin has no way to fail.
  std::shared_ptr<Succession> delayed = nullptr;
};

// What a flush leaves to be taken apart.
struct Ruin {
  std::unique_ptr<Space> space;
  std::unique_ptr<const Root> root = nullptr;
  sync::Stamp stamp = 0;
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
    return {.text = text, .hash = hash_of(text, seed_), .space = namespaces_.size() == 1 ? 0 : space_of(text)};
  }

  [[nodiscard]] const Root& root() const { return *root_.load(); }

  // Each cancels or replaces a flush_all that is waiting, but for flush_one(). They may throw std::bad_alloc.
  void flush_all(sync::Participant& thread);
  void flush_all_at(sync::Participant& thread, Time time);
  void flush_one(sync::Participant& thread, std::uint32_t number);
  // Never allocates.
  void flush_if_due(sync::Participant& thread, Time now);

  [[nodiscard]] bool has_ruins() const { return ruin_count_.load() != 0; }
  // Ruins are outside the memory limit, so a further flush should wait until some have been cleared.
  [[nodiscard]] bool has_too_many_ruins() const { return ruin_count_.load() > namespaces_.size() + 64; }
  // A short step of dismantling flushed indexes. False if there was nothing to do yet. Call it unpinned.
  bool clear_ruins();

 private:
  [[nodiscard]] std::uint32_t space_of(std::string_view text) const;
  // To a Root like `old`, with no flush waiting, whose Spaces from `first` up to `last` are empty.
  [[nodiscard]] std::unique_ptr<Succession> prepare(const Root& old, std::size_t first, std::size_t last) const;
  // False if `old` is no longer the root.
  bool replace(sync::Participant& thread, const Root& old, Succession& next);

  const std::vector<Namespace> namespaces_;
  std::vector<std::uint32_t> by_name_;  // Numbers, sorted by name.
  sync::Epochs& epochs_;
  const std::uint64_t seed_;
  const std::size_t threads_;
  sync::Atomic<const Root*> root_;

  alignas(sync::cache_line) std::mutex mutex_;
  std::list<Ruin> ruins_;
  std::atomic<std::size_t> ruin_count_{0};  // Includes one that a thread has in hand.
};

}  // namespace skerry::storage
