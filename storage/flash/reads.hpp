// The reads that have to wait for the disk, and the queue from which other threads carry them out.
//
// One thread carries out all the reads of a batch: it has the disk begin on all, and then takes each in turn. To wake a
// thread for each would cost more than the reads do.
//
// Threads: any. A Read stays with the thread that made it.
// Invariant: a read keeps its region from being reused, from under the pin that found its stub until it has ended.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <span>
#include <stop_token>

#include "storage/flash/volume.hpp"
#include "storage/memory/flash_link.hpp"

namespace skerry::storage::flash {

class ReadQueue {
 public:
  ReadQueue(Volume& volume, FlashLink& link, const Clock& clock) : volume_(volume), link_(link), clock_(clock) {}

  // Carries out the first read, with the rest of its batch. False if there is none.
  bool serve_one();
  // Carries them out until it is told to stop.
  void serve(const std::stop_token& stop);
  // False if some are still under way after so long. Those are overdue until they end.
  bool wait_until_idle(std::chrono::milliseconds longest);
  [[nodiscard]] bool has_overdue();

 private:
  friend class Read;

  struct Job {
    FlashPlace place;
    std::span<char> record;
    std::shared_ptr<void> owner;  // Of those bytes.
    std::function<void()> on_end;
    const void* batch;
    Milliseconds asked_at;
    Volume::Read outcome = Volume::Read::would_wait;  // The reading thread's own, until it becomes the result.
    Volume::Read result = Volume::Read::would_wait;
    bool is_queued = false;
    std::uint64_t failed_waits = 0;  // How many there had been when it was queued.
  };
  using Jobs = std::list<std::shared_ptr<Job>>;

  // Under the lock.
  void serve_first(std::unique_lock<std::mutex>& lock);
  void end(const Job& job);

  Volume& volume_;
  FlashLink& link_;
  const Clock& clock_;
  std::mutex mutex_;
  std::condition_variable_any queued_;
  std::condition_variable idle_;
  Jobs jobs_;
  std::size_t unended_ = 0;
  std::size_t overdue_ = 0;
  std::uint64_t failed_waits_ = 0;  // Calls of wait_until_idle() that answered false.
  std::size_t idle_threads_ = 0;
  Milliseconds progress_at_ = 0;  // When one last ended, or the first of those that are under way began.
};

// One read of a value and its checksum. It may be given up at any time.
class Read {
 public:
  // Pinned, as when the stub was found. `owner` keeps the record's bytes for as long as they may be written to.
  // `on_end` is called on another thread, and not after this is gone. It may throw std::bad_alloc.
  // Reads with the same `batch`, unless that is null, may not begin until one of them is asked for its result.
  Read(ReadQueue& queue, FlashPlace place, std::span<char> record, std::shared_ptr<void> owner,
       std::function<void()> on_end, const void* batch = nullptr);
  Read(const Read&) = delete;
  Read& operator=(const Read&) = delete;
  ~Read();

  // One that takes too long has failed, though nothing calls `on_end` for that. So ask again every second or so.
  [[nodiscard]] Volume::Read result();

 private:
  // Under the lock.
  void give_up();

  ReadQueue& queue_;
  std::shared_ptr<ReadQueue::Job> job_;
  ReadQueue::Jobs::iterator place_in_queue_;
};

}  // namespace skerry::storage::flash
