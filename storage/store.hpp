// A Store: the memory, namespaces and counters that all threads share. Each thread works through its own Accessor,
// whose header is the one to read next. Most programs that embed Skerry want storage/cache.hpp instead.
//
// Threads: any may call these. Every Accessor must be idle before the Store is destroyed.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "storage/clock.hpp"
#include "storage/engine/accessor.hpp"
#include "storage/keyspace/dirty_keys.hpp"
#include "storage/keyspace/keyspace.hpp"
#include "storage/options.hpp"

namespace skerry::storage {

namespace snapshot {
class Saver;
}
class SnapshotFile;

class Store {
 public:
  // Throws std::invalid_argument if the Options fail check(), and std::system_error if the memory cannot be reserved.
  Store(Options options, const Clock& clock);

  [[nodiscard]] Accessor& accessor(std::size_t thread) { return *accessors_.at(thread); }
  // The one for the flash tier's writer. It needs Options::flash.
  [[nodiscard]] Accessor& flash_accessor() { return *accessors_.at(options_.threads); }
  // As at the start, whatever adjust() has changed.
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const Clock& clock() const { return clock_; }
  // By number. The first is the default one.
  [[nodiscard]] const std::vector<Namespace>& namespaces() const { return keyspace_.namespaces(); }
  [[nodiscard]] const Keyspace& keyspace() const { return keyspace_; }
  [[nodiscard]] ChangeStream& changes() { return keyspace_.changes(); }
  [[nodiscard]] Queues& queues() { return queues_; }
  [[nodiscard]] Waiters& waiters() { return waiters_; }
  // A pin for a thread that only reads, and so needs no Accessor. There is one for each of these at a time.
  enum class Reader : std::uint8_t { saver, checkpointer, count };
  [[nodiscard]] sync::Participant participant_for(Reader reader) {
    return {epochs_, static_cast<std::uint32_t>(accessor_count_ + static_cast<std::size_t>(reader))};
  }

  [[nodiscard]] std::size_t memory() const { return memory_.load(); }
  // Options::memory, as the constructor or adjust() last had it.
  [[nodiscard]] std::size_t configured_memory() const { return configured_memory_.load(); }
  [[nodiscard]] std::size_t highest_memory() const { return highest_memory_.load(); }
  [[nodiscard]] std::size_t memory_in_use() const;
  // Changes what the namespaces without a quota share. False if it leaves them too little or passes the ceiling.
  bool set_memory(std::size_t bytes);
  // Takes the memory, the quotas and the queues' options from `wanted`, which must otherwise be as options(). A limit
  // from set_memory() stays unless `wanted.memory` differs from configured_memory(). Throws std::invalid_argument, and
  // changes nothing, if they fail check(), the memory cannot be had, or a kept namespace would not fit its new quota.
  void adjust(const Options& wanted);
  // The first touch of a huge page can take a millisecond. A spare thread that runs this spares the others that wait.
  void touch_ahead(const std::stop_token& stop) { arena_.touch_ahead(stop); }

  // No CAS value from here up has been issued.
  [[nodiscard]] std::uint64_t unissued_cas() const { return cas_values_.unissued(); }
  // Call it while no thread is pinned.
  void skip_cas_values_below(std::uint64_t least) { cas_values_.skip_below(least); }
  // Unless some have been issued or restored, makes CAS values begin at a random number below 2^30 instead of at 1. A
  // value that a client kept from an earlier process then matches nothing. Call it while no thread is pinned.
  void randomize_first_cas();

  // For the default namespace, which stands for all without a quota, and for each with one. None for any other, if it
  // does not evict, or without Options::sizing.
  [[nodiscard]] std::optional<Estimate> estimate(std::size_t space) const;

  [[nodiscard]] Totals<Event> totals_ever(std::size_t space) const;
  // Since the start or the last reset.
  [[nodiscard]] Totals<Event> totals(std::size_t space);
  [[nodiscard]] Totals<Event> totals();
  void reset_totals();

 private:
  friend class SnapshotFile;
  friend class snapshot::Saver;

  std::vector<Namespace> make_namespaces();
  [[nodiscard]] std::vector<Pool*> pools() const;
  std::vector<std::shared_ptr<Estimator>> make_estimators();

  const Options options_;
  const std::size_t accessor_count_ = options_.threads + (options_.flash ? 1 : 0);
  const Clock& clock_;
  Arena arena_;
  sync::Epochs epochs_;                       // With a pin for each Accessor, and then for each Reader.
  std::vector<std::unique_ptr<Pool>> pools_;  // The first is the shared one.
  Keyspace keyspace_;
  DirtyKeys dirty_keys_{keyspace_, epochs_};
  Queues queues_{keyspace_};
  Waiters waiters_{keyspace_, epochs_};
  CasValues cas_values_;
  const std::vector<std::shared_ptr<Estimator>> estimators_ = make_estimators();  // By namespace.
  alignas(sync::cache_line) std::atomic<std::size_t> memory_;
  std::atomic<std::size_t> highest_memory_{options_.memory};
  std::atomic<std::size_t> configured_memory_{options_.memory};
  std::mutex mutex_;
  std::size_t quotas_ = options_.quotas();            // The sum of those in force. Under the lock.
  std::vector<Baseline<Event>> baselines_;            // By namespace.
  std::vector<std::unique_ptr<Accessor>> accessors_;  // Last, as their garbage goes back to the Pools.
};

}  // namespace skerry::storage
