// CLHT, the cache-line hash table of David, Guerraoui and Trigonakis ("Asynchronized Concurrency", 2015).
//
// As in the paper, a bucket is one cache line that is updated in place. Unlike it, every update takes effect at one
// CAS on a slot, which is what a DCAS needs. An insert first puts a write intent in a slot, by the chain's version (LF)
// or under its lock (LB); nothing else differs. Chains, resizing and scans are Skerry's own.
//
// Progress, while memory is free: find() is wait-free, given a bounded chain. Replace and remove are lock-free. Insert
// is lock-free in LF, and waits for the chain's lock in LB. One thread at a time leads a resize; if it stalls, others
// finish the bucket in hand and go on with longer chains.
// Invariants:
//   one-intent       Each thread that gets an intent sees all earlier ones with its tag, and adopts or erases them. So
//                    a chain has one usable intent a tag, and no key is inserted twice.
//   frozen-is-true   A frozen word never changes, and stays the truth until its chain is marked moved.
//   born-once        A word of a new table is filled by a CAS from `unborn`, to which it never returns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "storage/index/clht/layout.hpp"
#include "storage/index/index.hpp"

namespace skerry::storage::clht {

enum class Exclusion : std::uint8_t { version, lock };

class Clht final : public Index {
 public:
  Clht(Pool& pool, const IndexSetting& setting, Exclusion exclusion)
      : pool_(pool), seed_(setting.seed), exclusion_(exclusion), starts_small_(setting.shares_pool) {}
  ~Clht() override;

  [[nodiscard]] Position find(const Key& key) const override;
  void prefetch(std::span<const Key> keys, PrefetchHints& hints) const override;
  std::optional<std::string> scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                  std::vector<Item*>& items) const override;

  Attempt prepare(const Caller& caller, const Change& change, Plan& plan) override;
  void finish(const Caller& /*caller*/, const Change& /*change*/, const Plan& /*plan*/) override {}
  void cancel(const Caller& caller, const Change& change, const Plan& plan) override;
  Attempt update(const Caller& caller, const Change& change) override;

  bool maintain(const Caller& caller, std::size_t keys) override;
  bool dismantle() override;

  // Null until the first insert. For audits.
  [[nodiscard]] const Table* table() const { return table_.load(); }

 private:
  struct Head {
    Table* table = nullptr;
    Bucket* bucket = nullptr;
  };

  // The chain that speaks for a hash now.
  [[nodiscard]] Head head_of(std::uint64_t hash) const {
    for (Table* table = table_.load(); table != nullptr; table = table->next.load()) {
      Bucket* bucket = table->bucket(table->index_of(hash));
      if (bucket != nullptr && (bucket->control.load() & moved) == 0) return {.table = table, .bucket = bucket};
    }
    return {};
  }

  // update.cpp
  Attempt acquire_intent(const Caller& caller, const Key& key, sync::Swap& intent);
  Word enter(Bucket& head) const;
  bool leave(Bucket& head, Word version, bool acquired) const;
  bool extend(const Caller& caller, Table& table, Bucket& last);

  // resize.cpp
  [[nodiscard]] unsigned least_bits() const { return starts_small_ ? small_shard_bits : shard_bits; }
  // Null if the heap is exhausted.
  [[nodiscard]] std::unique_ptr<Table> make_table(unsigned bits) const;
  Attempt create_table(Priority priority);
  Attempt help_migrate(sync::Participant& thread, std::uint64_t hash);
  bool migrate(sync::Participant& thread, const Table& from, std::size_t index);
  bool fill(Bucket* head, std::span<const Word> words);
  [[nodiscard]] std::optional<unsigned> wanted_bits(const Table& table, std::size_t keys) const;
  bool resize_step(const Caller& caller, std::size_t keys);
  bool provide_shards(Table& to, std::size_t first_bucket, std::size_t count, Priority priority);
  // Null when memory is short.
  Bucket* take_shard(const Table& table, Priority priority);
  void free_shard(const Table& table, Bucket* shard);
  void retire_shard(sync::Participant& thread, const Table& table, Bucket* shard);
  void free_chain(Bucket* bucket);

  Pool& pool_;
  const std::uint64_t seed_;
  const Exclusion exclusion_;
  const bool starts_small_;
  sync::Atomic<Table*> table_{nullptr};

  alignas(sync::cache_line) sync::Atomic<bool> resizing_{false};
  std::size_t swept_ = 0;  // Buckets of table_ that have moved. Belongs to the holder of resizing_.
};

}  // namespace skerry::storage::clht
