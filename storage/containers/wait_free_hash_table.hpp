// The hash table that Zhang, Zhao, Yang, Liu and Spear propose in "Practical Non-blocking Unordered Lists" (2013): a
// fixed number of their lists.
//
// Progress: wait-free, given an allocator that is. A removal with a test is lock-free.
// Invariants: a key's bucket never changes, and a block of buckets stays once it is installed. See also
// request_chain.hpp and enlisting.hpp.
// Departures: the paper only sketches it, with announcements for each bucket. Here all share one set, which would
// otherwise outweigh the keys, and a block of buckets is made when a key first falls in it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "storage/containers/detail/request_chain.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class Hasher = Hash<Key>, class Memory = Heap,
          class Enlisting = AdaptiveEnlisting<>>
class WaitFreeHashTable {
  using Chain = RequestChain<Key, Value, Memory>;

 public:
  using Entry = typename Chain::Entry;
  using Thread = typename Chain::Thread;

  static constexpr std::size_t buckets_per_block = 64;

  // It has one bucket if asked for none. Every Participant's id is below `threads`.
  WaitFreeHashTable(std::uint32_t buckets, std::size_t threads)
      : buckets_(std::max(buckets, 1U)),
        blocks_((buckets_ + buckets_per_block - 1) / buckets_per_block),
        enlisting_(threads) {}
  WaitFreeHashTable(const WaitFreeHashTable&) = delete;
  WaitFreeHashTable& operator=(const WaitFreeHashTable&) = delete;
  ~WaitFreeHashTable() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const {
    const Chain* chain = chain_at(bucket(probe));
    return chain == nullptr ? nullptr : chain->find(probe);
  }
  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    const std::size_t number = bucket(key);
    if (chain_at(number) == nullptr) install(thread, blocks_[number / buckets_per_block]);
    return chain_at(number)->insert(thread, enlisting_, key, value);
  }
  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    Chain* chain = chain_at(bucket(probe));
    return chain != nullptr && chain->remove(thread, enlisting_, probe, test);
  }

  [[nodiscard]] std::uint32_t buckets() const { return buckets_; }
  [[nodiscard]] std::size_t bucket(const auto& probe) const { return bucket_of(Hasher{}(probe), buckets_); }
  [[nodiscard]] std::uint64_t least_hash(std::size_t number) const {
    return ((std::uint64_t{number} << 32) + buckets_ - 1) / buckets_ << 32;
  }
  // In no order. Gives the next bucket that may hold anything.
  std::size_t visit_bucket(std::size_t number, auto visit) const {
    const Chain* chain = chain_at(number);
    if (chain == nullptr) return std::min<std::size_t>((number / buckets_per_block + 1) * buckets_per_block, buckets_);
    chain->visit(visit);
    return number + 1;
  }

  bool dismantle(std::size_t steps) {
    for (; dismantled_ < blocks_.size(); ++dismantled_) {
      Chain* block = blocks_[dismantled_].load();
      if (block == nullptr) continue;
      for (std::size_t number = 0; number < block_size(); ++number) {
        if (!block[number].dismantle(steps)) return false;
      }
      blocks_[dismantled_].store(nullptr);
      Memory::free(block, block_size() * sizeof(Chain));
    }
    return true;
  }

 private:
  [[nodiscard]] std::size_t block_size() const { return std::min<std::size_t>(buckets_per_block, buckets_); }

  [[nodiscard]] Chain* chain_at(std::size_t number) const {
    Chain* block = blocks_[number / buckets_per_block].load();
    return block == nullptr ? nullptr : &block[number % buckets_per_block];
  }

  void install(Thread& thread, sync::Atomic<Chain*>& place) {
    auto* block = static_cast<Chain*>(Memory::allocate(thread, block_size() * sizeof(Chain)));
    std::uninitialized_value_construct_n(block, block_size());
    if (!sync::cas(place, nullptr, block)) Memory::free(block, block_size() * sizeof(Chain));
  }

  const std::uint32_t buckets_;
  std::vector<sync::Atomic<Chain*>> blocks_;
  std::size_t dismantled_ = 0;
  Enlisting enlisting_;
};

}  // namespace skerry::containers
