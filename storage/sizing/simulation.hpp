// Plays a Pool's sampled accesses to a Miniature of each size, as its clients would have made them at that size.
//
// Clients mostly store an item because it has missed. So where the real cache hits and a Miniature misses, the item is
// stored in that one. Where it is the other way round, the store that follows leaves that one alone.
//
// Threads: one at a time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "storage/memory/pool.hpp"
#include "storage/sizing/miniature.hpp"

namespace skerry::storage {

// What a command did with one key in the real cache.
struct Access {
  enum class Kind : std::uint8_t { hit, miss, creation, overwrite, removal };

  std::uint64_t hash = 0;
  Kind kind = Kind::miss;
  bool touches = false;  // A hit or a miss that sets the expiry.
  std::uint16_t space = 0;
  std::uint32_t size = 0;  // 0 if there was no item.
  Time expiry = never;
  bool is_last = false;  // The Sampler will pass on no more for this key in this round, unless the sizes differ on it.
};

class SizeSimulation {
 public:
  // These two may throw std::bad_alloc. It plays nothing until prepare() has been true.
  explicit SizeSimulation(Pool& pool);
  bool prepare();

  // Overlaps the cache misses of playing these.
  void prefetch(std::span<const Access> accesses);
  // True if it is a read that hits at some sizes and misses at others.
  bool play(const Access& access, Time now);
  void drop_namespace(std::uint32_t space);
  void drop_expired(Time now);

  [[nodiscard]] std::size_t limit() const { return limit_; }
  [[nodiscard]] std::size_t capacity() const { return keys_.capacity(); }
  std::deque<Miniature>& sizes() { return sizes_; }
  // How many more reads each size would have hit than the present one, since this was last asked.
  PerSize<double> take_gains() { return std::exchange(gains_, {}); }

 private:
  using Id = SampledKey::Id;

  struct Miss {
    std::uint16_t tag = 0;
    std::uint16_t serial = 0;
  };

  bool read(Id id, const Access& access, Time now);
  void store(Id id, const Access& access, Time now);
  // None if the key is not in the sample.
  Id add(const Access& access, Time now);
  void settle(Id id);
  template <class Predicate>
  void drop_if(Predicate predicate);
  void thin_out();
  void refresh_filter();
  Miss& last_miss(std::uint64_t hash) { return misses_[(hash >> 32) % misses_.size()]; }
  static std::uint16_t tag_of(std::uint64_t hash) { return static_cast<std::uint16_t>(hash >> 48 | 1); }

  KeySample& sample_;
  const std::size_t limit_;  // The Pool's, in pages.
  SampledKeys keys_;
  std::deque<Miniature> sizes_;
  std::vector<Miss> misses_;  // The latest real ones, by hash.
  bool is_prepared_ = false;
  std::uint16_t serial_ = 0;    // Counts accesses.
  double refill_share_ = 1;     // Of the latest new items, the share that was stored just after a miss.
  std::size_t remembered_ = 0;  // Keys added to the filter since it was last made afresh.
  Time first_expiry_ = end_of_time;
  PerSize<double> gains_{};
};

}  // namespace skerry::storage
