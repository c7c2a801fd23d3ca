// Passes one thread's accesses to sampled keys on to the Estimators.
//
// Threads: one Sampler a thread, pinned.
// Progress: it never waits. If another thread has the Estimator, the access is kept for later, or in the end lost.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "storage/index/key.hpp"
#include "storage/sizing/estimator.hpp"

namespace skerry::storage {

// By namespace. Those that share a Pool share one, and a Pool that does not evict has none.
using Estimators = std::span<const std::shared_ptr<Estimator>>;

class Sampler {
 public:
  explicit Sampler(Estimators estimators) : estimators_(estimators) {}

  // For a key that its Pool's KeySample may hold. The Access needs no hash or space.
  void note(const Key& key, Access access, Time now);
  // Of all threads, one should serve the Estimators.
  void keep_house(Time now, bool serves_estimators);

 private:
  // A key that this thread has lately met.
  struct Seen {
    std::uint32_t tag = 0;  // From the hash, the second and the Estimator's round.
    std::uint32_t accesses = 0;
  };

  Seen& seen(std::uint64_t hash) { return seen_[(hash >> 32) % seen_.size()]; }
  void pass_on(Time now);

  Estimators estimators_;
  std::array<Seen, 128> seen_{};
  std::array<Access, 64> waiting_{};
  std::size_t waiting_count_ = 0;
  Time kept_house_at_ = never;
};

}  // namespace skerry::storage
