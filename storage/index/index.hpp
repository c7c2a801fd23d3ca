// An index maps keys to immutable Items. It knows nothing of expiry, values or protocols.
//
// Every update is prepare(), one CAS, then finish() or cancel(). Preparing changes no key's value, so two plans, from
// one index or from two, can take effect together through a DCAS.
//
// Threads: any, under a pin that lasts from find() to finish().
// Invariants:
//   once   An Item enters an index once. Whoever's CAS displaces it disposes of it.
//   reads  find(), prefetch() and scan() never write, help or wait.
//   heap   Only scan() throws when the heap is exhausted.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/index/key.hpp"
#include "storage/index/kinds.hpp"
#include "storage/index/prefetch_hints.hpp"
#include "storage/memory/item.hpp"
#include "storage/memory/pool.hpp"
#include "storage/sync/dcas.hpp"

namespace skerry::storage {

// Makes `key` lead to `fresh` instead of what was found. Either may be null: an insert, or a removal.
struct Change {
  const Key& key;
  const Position& found;
  const Item* fresh;
  const sync::Atomic<std::uint64_t>* cas_floor = nullptr;  // The Draft's.

  // Asked between prepare() and the CAS, since from prepare() on it is the CAS that fails if the key comes and goes.
  [[nodiscard]] bool outdated() const { return cas_floor != nullptr && fresh->cas() < cas_floor->load(); }
};

struct Caller {
  sync::Participant& thread;
  Priority priority;
  bool paired = false;  // The plan is one half of a DCAS, so it must do nothing on behalf of others.
};

struct Plan {
  sync::Swap swap;
  void* node = nullptr;        // The index's own: made for this plan, and not yet reachable.
  std::uint32_t bypassed = 0;  // The index's own: nodes that this plan's CAS unlinks in passing.
};

enum class Attempt : std::uint8_t {
  done,
  lost,  // Another thread got in between. Search again.
  no_memory,
  no_heap,  // As no_memory, but reclaiming would not help. Only an insert or a transfer ends so.
};

class Index {
 public:
  Index() = default;
  Index(const Index&) = delete;
  Index& operator=(const Index&) = delete;
  virtual ~Index() = default;

  [[nodiscard]] virtual Position find(const Key& key) const = 0;
  // Warms the cache for up to max_batch keys, overlapping their misses, and notes where each seems to be.
  virtual void prefetch(std::span<const Key> keys, PrefetchHints& hints) const = 0;

  virtual Attempt prepare(const Caller& caller, const Change& change, Plan& plan) = 0;
  virtual void finish(const Caller& caller, const Change& change, const Plan& plan) = 0;
  virtual void cancel(const Caller& caller, const Change& change, const Plan& plan) = 0;
  // For a removal and an insert that name one word: rewrites the insert to do both, if it can.
  virtual bool fuse(const Plan& /*removal*/, const Change& /*insertion*/, Plan& /*plan*/) { return false; }

  // Appends at most `limit` Items whose keys start with `prefix`, doing bounded work. An empty cursor starts a scan,
  // and none returned ends it. A key that stays throughout is listed exactly once. Any bytes are a safe cursor.
  virtual std::optional<std::string> scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                          std::vector<Item*>& items) const = 0;

  // A short step towards the shape that suits about this many keys. True if another is wanted.
  virtual bool maintain(const Caller& caller, std::size_t keys) = 0;
  // A short step of giving back its memory, once no thread can reach it. True when that is over.
  virtual bool dismantle() = 0;

  virtual Attempt update(const Caller& caller, const Change& change) { return update_through(*this, caller, change); }

 protected:
  // For a final class, this makes no virtual call.
  template <class Self>
  static Attempt update_through(Self& index, const Caller& caller, const Change& change) {
    Plan plan;
    if (const Attempt prepared = index.prepare(caller, change, plan); prepared != Attempt::done) return prepared;
    sync::checkpoint("index: prepared");
    if (change.outdated() || !sync::commit(caller.thread, plan.swap)) {
      index.cancel(caller, change, plan);
      return Attempt::lost;
    }
    sync::checkpoint("index: committed");
    index.finish(caller, change, plan);
    return Attempt::done;
  }
};

// Its scans are in byte order.
class OrderedIndex : public Index {
 public:
  // The Item with the smallest key that starts with `prefix`. It passes over no key that stays throughout.
  [[nodiscard]] virtual Item* first(std::string_view prefix) const = 0;
};

struct IndexSetting {
  std::uint64_t seed = 0;    // Of the keys' hashes.
  std::size_t threads = 1;   // The id of every thread that updates it is less.
  std::size_t memory = 0;    // That its Items can expect, for an index that cannot resize.
  bool shares_pool = false;  // There may be very many like it, so it should take under a page while it is small.
};

// A new index holds no memory from the Pool.
std::unique_ptr<Index> make_index(IndexKind kind, Pool& pool, const IndexSetting& setting);

// Removes from one index and inserts or replaces in another, or the same, at one instant.
Attempt transfer(const Caller& caller, Index& from, const Change& removal, Index& to, const Change& insertion);

}  // namespace skerry::storage
