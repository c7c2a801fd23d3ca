// A simulated cache of one size, which runs the real EvictionPolicy on the sampled keys.
//
// The idea is from Waldspurger et al., "Cache Modeling and Optimization using Miniature Simulations" (ATC 2017). They
// scale the cache down. Here each key is scaled up by its weight, so that keys may be sampled at different rates.
//
// Threads: one at a time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "storage/memory/eviction_policy.hpp"
#include "storage/memory/key_sample.hpp"
#include "storage/sizing/sampled_keys.hpp"

namespace skerry::storage {

class Miniature {
 public:
  using Id = SampledKey::Id;

  // `number` is its place in sizing_percents, and `limit_bytes` the Pool's own limit.
  Miniature(SampledKeys& keys, const KeySample& sample, std::size_t number, std::size_t limit_bytes);

  [[nodiscard]] double bytes() const { return lists_[0].bytes + lists_[1].bytes; }
  [[nodiscard]] double items() const { return lists_[0].items + lists_[1].items; }
  [[nodiscard]] bool is_full() const { return bytes() >= 0.9 * room_; }
  // Rises by one for each 64th of its size that is written.
  [[nodiscard]] std::uint64_t tick() const { return static_cast<std::uint64_t>(clock_ / tick_bytes_); }
  // The share of its size that live items may take. The rest stands for the index, dead bytes and the reserve.
  void set_room(double share) { room_ = share * static_cast<double>(budget_bytes_); }

  // An item that has expired is dropped here.
  bool holds(Id id, Time now);
  void note_hit(Id id);
  void note_miss(std::uint64_t hash, double weight) { policy_.note_miss(hash, static_cast<std::uint32_t>(weight)); }
  // Gives the frequency of the item, if it held one.
  std::optional<std::uint8_t> drop(Id id);
  // It must not hold the key. `replaced` is what drop() gave.
  void store(Id id, Time expiry, std::optional<std::uint8_t> replaced);
  // Evicts until it fits. A key that no size holds any more is removed from the table.
  void make_room();
  // For when the weights have changed.
  void recount();

 private:
  struct List {
    Id oldest = SampledKey::none;
    Id newest = SampledKey::none;
    double bytes = 0;
    double items = 0;
  };

  [[nodiscard]] SegmentUsage usage();
  void clean_oldest();
  void link(Id id, Fifo fifo, std::uint8_t frequency);
  void count(const SampledKey& key, double times);

  SampledKeys& keys_;
  const KeySample& sample_;
  const std::size_t number_;
  const std::size_t budget_bytes_;
  const double tick_bytes_;
  double room_;
  double clock_ = 0;             // The bytes that have been written.
  std::array<List, 2> lists_{};  // By Fifo.
  EvictionPolicy policy_;
};

}  // namespace skerry::storage
