// What one thread has retired, oldest first. Any thread may free it, so an idle thread holds on to nothing.
//
// Threads: one at a time is the owner, and only that one calls reserve(), push() and shrink(). Any may call the rest.
// Progress: push() takes no lock and makes no atomic read-modify-write. Freeing gives way if another thread is at it.
//           Only a reserve() that has to grow the ring waits for that thread.
// Invariant: the entries from `freed_` to `pushed_` are read, and the ring is replaced, only under the lock.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

namespace skerry::sync {

class Epochs;

using Stamp = std::uint64_t;
using Deleter = void (*)(void* garbage, void* owner);

class GarbageRing {
 public:
  struct Entry {
    Stamp stamp;
    void* garbage;
    Deleter deleter;
    void* owner;
  };

  [[nodiscard]] std::size_t size() const {
    // [entry-freed] Acquire, for the release in free_outlived(): the entries below this count may be written again.
    const std::size_t freed = freed_.load(std::memory_order_acquire);
    // Relaxed: no entry is read on the strength of it.
    return pushed_.load(std::memory_order_relaxed) - freed;
  }

  // Makes room for so many more entries. False if the heap is exhausted.
  [[nodiscard]] bool reserve(std::size_t count) { return size() + count <= capacity_ || grow(count); }
  // There must be room for it, and its stamp must be no older than the last.
  void push(const Entry& entry) {
    const std::size_t pushed = pushed_.load(std::memory_order_relaxed);  // Only the owner writes it.
    at(pushed) = entry;
    // [entry-pushed] Release, for the acquire in free_outlived(): makes the entry safe to read.
    pushed_.store(pushed + 1, std::memory_order_release);
  }
  // Gives back most of a ring that grew during a long pin and is now nearly empty.
  void shrink();

  // Frees the entries whose grace period is over, or can be brought to an end.
  void free_outlived(Epochs& epochs);

 private:
  [[nodiscard]] Entry& at(std::size_t number) const { return entries_[number & (capacity_ - 1)]; }
  [[nodiscard]] bool try_lock() { return !locked_.exchange(true); }
  void unlock() { locked_.store(false); }
  bool grow(std::size_t count);
  // Under the lock. False if the heap is exhausted.
  bool resize(std::size_t least_entries);

  std::unique_ptr<Entry[]> entries_;
  std::size_t capacity_ = 0;  // A power of two, once there are entries.
  std::atomic<std::size_t> pushed_{0};
  std::atomic<std::size_t> freed_{0};
  std::atomic<bool> locked_{false};
};

}  // namespace skerry::sync
