// The flash tier of a Store: large items that leave memory go to files, and leave a stub behind.
//
//   flash::Tier tier(store, std::move(files), {}, warn);   // before the Store has items
//   ...load a snapshot...
//   tier.start();
//   ...serve: for an Item that has a place(), try_read() its value, or else make a Read...
//   tier.finish(true);                                     // and save a snapshot, to keep what is on flash
//
// Threads: any may read. The calls from start() to finish() are for one thread.
// Progress: no call of a worker waits for the disk.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

#include "storage/flash/reads.hpp"
#include "storage/flash/writer.hpp"

namespace skerry::storage::flash {

struct TierOptions {
  std::size_t item_size = 512;  // Smaller items stay off flash.
  Time item_age = 0;            // See Writer::item_age.
  std::size_t read_threads = 8;
};

class Tier {
 public:
  // The Store needs Options::flash, and may not be used once this is gone. It changes no file and starts no thread.
  Tier(Store& store, std::vector<TierFile> files, const TierOptions& options, Warn warn);

  // Until this is called, items that leave memory are evicted.
  void start();
  // In place of start(), for a caller that runs writer().step() and reads().serve_one() itself.
  void start_without_threads() { writer_.begin(); }

  // Has the writer stand still. False, and it goes on, if the disk has not allowed that in time.
  bool pause(std::chrono::milliseconds longest);
  void resume();
  // No worker may be running. If the values are to be kept, a snapshot must list their stubs.
  void finish(bool keeps_values);

  // Under the pin that found the stub. `record` has room for the value and FlashLink::checksum_size more.
  Volume::Read try_read(FlashPlace place, std::span<char> record) { return volume_.try_read(place, record); }
  ReadQueue& reads() { return reads_; }

  Writer& writer() { return writer_; }
  FlashLink& link() { return link_; }
  Figures& figures() { return volume_.figures; }
  [[nodiscard]] std::uint64_t size() const { return volume_.size(); }
  [[nodiscard]] std::uint64_t live_bytes() const;
  // The largest value that goes to flash.
  [[nodiscard]] std::size_t largest_value() const { return volume_.smallest_region() - FlashLink::checksum_size; }

 private:
  void write(const std::stop_token& stop);
  bool wait_while_paused(const std::stop_token& stop);

  const std::size_t read_threads_;
  Volume volume_;
  FlashLink link_;
  ReadQueue reads_;
  Writer writer_;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool wants_pause_ = false;
  bool is_stepping_ = false;
  std::vector<std::jthread> threads_;  // Last, so that they end first.
};

}  // namespace skerry::storage::flash
