// Keeps the Estimate of one Pool: it runs the simulation, and compares that with the real cache now and then.
//
// Threads: any. A worker only ever tries the lock, so it never waits for another. estimate() does wait.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "base/events.hpp"
#include "storage/keyspace/keyspace.hpp"
#include "storage/sizing/recent_reads.hpp"
#include "storage/sizing/simulation.hpp"
#include "storage/sizing/write_times.hpp"

namespace skerry::storage {

class Estimator {
 public:
  // Gives a namespace's counts since the start.
  using ReadTotals = std::function<Totals<Event>(std::uint32_t space)>;

  Estimator(Pool& pool, const Keyspace& keyspace, const Clock& clock, ReadTotals read_totals);

  [[nodiscard]] Estimate estimate();
  // Changes whenever a little has been written. Until then, further accesses to a hot key tell it nothing.
  [[nodiscard]] std::uint32_t round() const { return round_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::unique_lock<std::mutex> try_lock() { return {mutex_, std::try_to_lock}; }

  // Pinned and under that lock. Neither throws.

  // True if it is the last in its round, and a read that hits at some sizes and misses at others.
  bool add(const Access& access, Time now);
  // Call it about once a second, so that the Estimate also follows traffic of which little is sampled.
  void keep_house(Time now);

 private:
  // The real cache at one moment.
  struct Reading {
    Milliseconds time = 0;
    std::uint64_t reads = 0;
    std::uint64_t hits = 0;
    std::uint64_t evictions = 0;
    Contents contents = {};
  };
  // How a window began.
  struct Start {
    Reading real = {};
    PerSize<bool> was_full{};
    // The most items since the last flush. To get back to that many, after some have expired, is not filling.
    PerSize<double> most_items{};
    std::uint64_t most_real_items = 0;
  };

  void follow_limit();
  bool begin_simulation();
  void follow_flush(std::size_t place, Time now);
  // True if the sizes differ on the last.
  bool play_batch(Time now);
  [[nodiscard]] Reading read_real() const;
  void review(Time now);
  void weigh_sample(const Reading& real);
  void fit_room(const Reading& real);
  [[nodiscard]] bool is_window_over(const Reading& real) const;
  void end_window(const Reading& real);
  void begin_window(const Reading& real);

  Pool& pool_;
  const Keyspace& keyspace_;
  const Clock& clock_;
  const ReadTotals read_totals_;
  std::atomic<std::uint32_t> round_{0};  // Only a hint, so relaxed.

  alignas(sync::cache_line) std::mutex mutex_;
  std::size_t limit_ = 0;                       // The Pool's, as the sample was chosen for it.
  std::unique_ptr<SizeSimulation> simulation_;  // Null until an item is seen, as an empty Pool should cost nothing.
  bool is_running_ = false;
  std::vector<std::uint64_t> generations_;  // Of the Spaces that it has played, in the order of Pool::namespaces.
  std::vector<Access> batch_;               // Played together, as the simulation is seldom in the processor's cache.
  std::size_t unreviewed_ = 0;              // Accesses.
  Time reviewed_at_ = never;
  std::uint64_t reviewed_clock_ = 0;
  std::uint64_t evictions_ = 0;
  bool is_evicting_ = false;
  // Over the latest evictions: how many there were, and how many those in the sample stand for.
  double real_evictions_ = 0;
  double sampled_evictions_ = 0;
  double excess_ = 1;  // How many times as many keys the sample has as it should.
  Start start_;
  std::unique_ptr<RecentReads> recent_;
  WriteTimes write_times_;
};

}  // namespace skerry::storage
