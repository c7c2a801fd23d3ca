// The sampled keys of one Pool: a hash table of fixed size, which the Miniatures of all sizes share.
//
// It takes one page in 128 of the Pool's Budget. A Budget with fewer pages than that has its share on the heap.
//
// Threads: one at a time.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/clock.hpp"
#include "storage/memory/budget.hpp"
#include "storage/sizing/estimate.hpp"

namespace skerry::storage {

struct SampledKey {
  using Id = std::uint16_t;
  static constexpr Id none = UINT16_MAX;

  // Of the key's item in one Miniature.
  struct State {
    bool is_held : 1;
    bool in_main : 1;
    bool fetched : 1;
    std::uint16_t frequency : 3;
    std::uint16_t joined : 10;  // The Miniature's tick when it joined its FIFO.
  };

  std::uint64_t hash = 0;
  std::uint32_t size : 31 = 0;   // The item's footprint, or 0 if this place in the table is free.
  bool is_refilled : 1 = false;  // It was last stored just after a miss, as a look-aside cache does.
  Time lifetime = never;         // In seconds, as it was last stored.
  // A miss at one size has the item stored again there, so the sizes differ even in its expiry.
  PerSize<Time> expiry{};
  PerSize<Id> older{};
  PerSize<Id> newer{};
  PerSize<State> state{};
  std::uint16_t space = 0;
  Id next = none;    // In its bucket, or among the free places.
  Id bucket = none;  // Each place is also the head of a bucket, which has nothing to do with its own key.
};

static_assert(sizeof(SampledKey) == 72);

class SampledKeys {
 public:
  using Id = SampledKey::Id;

  // How many keys it holds for a Budget with a limit of so many pages.
  static std::size_t capacity_for(std::size_t limit);

  explicit SampledKeys(Budget& budget) : budget_(budget), capacity_(capacity_for(budget.limit())) {}
  SampledKeys(const SampledKeys&) = delete;
  SampledKeys& operator=(const SampledKeys&) = delete;
  ~SampledKeys();

  // Until this has been true, it may not be used. It keeps the pages that it gets, so ask again later.
  // It may throw std::bad_alloc.
  bool take_memory();

  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] bool is_full() const { return free_ == SampledKey::none; }
  SampledKey& operator[](Id id) { return chunks_[id / per_page][id % per_page]; }

  // The first two steps of find().
  void prefetch_bucket(std::uint64_t hash) { prefetch(&bucket_of(hash)); }
  void prefetch_first_in_bucket(std::uint64_t hash) {
    const Id id = bucket_of(hash);
    if (id == SampledKey::none) return;
    prefetch(&(*this)[id].hash);
    prefetch(&(*this)[id].next);
  }
  void prefetch_all();

  Id find(std::uint64_t hash);
  // It must not be full. The caller then gives the key its size.
  Id add(std::uint64_t hash);
  void remove(Id id);

  // `visit` may remove the key that it is given.
  template <class Visit>
  void for_each(Visit visit) {
    for (Id id = 0; id < static_cast<Id>(capacity_); ++id) {
      if ((*this)[id].size != 0) visit(id);
    }
  }

 private:
  static constexpr std::size_t per_page = page_size / sizeof(SampledKey);

  static void prefetch(const void* address) {
    __builtin_prefetch(address, 1, 2);
    // Without this, GCC takes a loop of prefetches to have no effect, and drops it.
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }
  Id& bucket_of(std::uint64_t hash) { return (*this)[static_cast<Id>((hash >> 32) * capacity_ >> 32)].bucket; }

  Budget& budget_;
  const std::size_t capacity_;
  std::vector<SampledKey*> chunks_;
  std::vector<SampledKey> on_heap_;
  Id free_ = SampledKey::none;
};

}  // namespace skerry::storage
