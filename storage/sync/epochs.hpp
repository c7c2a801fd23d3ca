// Epochs: decide when unlinked memory may be reused.
//
// Threads: each has one Participant, which no other thread touches. Any thread may use the Epochs, which
//          must outlive its Participants.
// Progress: pinning never waits. A stalled pin delays reuse, so garbage can grow.
// Invariants:
//   unlinked-first  Memory is stamped once, after no structure leads to it any more.
//   grace           It is reused three epochs after its stamp. Two would outlast the pins alive at the stamp, but a
//                   helper, as in a DCAS, borrows pointers from a thread that may be one epoch older than itself.
//   short-pins      No pin lives across a wait for a socket or for memory.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/sync/atomic.hpp"
#include "storage/sync/garbage_ring.hpp"

namespace skerry::sync {

class Epochs {
 public:
  static constexpr Stamp grace = 3;

  explicit Epochs(std::size_t threads) : pins_(threads), slots_(threads) {}
  Epochs(const Epochs&) = delete;
  Epochs& operator=(const Epochs&) = delete;
  ~Epochs() { collect_all(); }

  [[nodiscard]] Stamp stamp() const { return epoch_.load(); }
  [[nodiscard]] static bool outlived(Stamp stamp, Stamp now) { return now >= stamp + grace; }

  // Advances as far as the pins allow, but no further than `stamp` needs. True if its grace is over.
  bool outlive(Stamp stamp);
  // Frees every thread's garbage that has outlived its grace, whether that thread is busy, idle or gone.
  void collect_all();

 private:
  friend class Participant;
  static constexpr Stamp unpinned = 0;

  struct alignas(cache_line) Announcement {
    Atomic<Stamp> epoch{unpinned};
  };

  // What passes from one Participant with an id to the next.
  struct alignas(cache_line) Slot {
    std::atomic<bool> taken{false};
    std::uint64_t tickets = 0;  // They go on rising, as a word that holds an earlier one may still be compared with.
    GarbageRing garbage;
  };

  Slot& take_slot(std::uint32_t id);
  // Frees what it can of the garbage that ended Participants have left.
  void collect_abandoned();

  alignas(cache_line) Atomic<Stamp> epoch_{1};
  std::vector<Announcement> pins_;
  std::vector<Slot> slots_;
  std::atomic<bool> has_abandoned_{false};  // A Slot that is not taken may hold garbage.
};

class Participant {
 public:
  using Deleter = sync::Deleter;

  // Throws std::invalid_argument if the Epochs have no such id, or another Participant has it now.
  Participant(Epochs& epochs, std::uint32_t id);
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  // Garbage that others may still be reading is left for their collect().
  ~Participant();

  [[nodiscard]] std::uint32_t id() const { return id_; }
  // A number that this thread has not been given before. Never 0.
  std::uint64_t next_ticket() { return ++slot_.tickets; }

  // Pins nest, and the outermost one counts.
  void pin() {
    if (depth_++ == 0) announced_.store(epochs_.stamp());
  }
  void unpin() {
    // [pin-ended] Release, for the load in Epochs::outlive(): this thread's reads come before any reuse.
    if (--depth_ == 0) announced_.store(Epochs::unpinned, std::memory_order_release);
  }
  [[nodiscard]] bool is_pinned() const { return depth_ != 0; }

  // Ask before unlinking, as nothing may fail after that. False if the heap is exhausted, until collect() makes room.
  [[nodiscard]] bool can_retire(std::size_t count) { return slot_.garbage.reserve(count); }
  void retire(void* garbage, Deleter deleter, void* owner);
  template <class T>
  void retire(T* garbage) {
    retire(garbage, [](void* object, void* /*owner*/) { delete static_cast<T*>(object); }, nullptr);
  }

  [[nodiscard]] std::size_t garbage() const { return slot_.garbage.size(); }
  // Frees what has outlived its grace, including what ended threads have left. A pin of its own holds that up too.
  void collect();

 private:
  Epochs& epochs_;
  Epochs::Slot& slot_;
  Atomic<Stamp>& announced_;
  std::uint32_t id_;
  std::uint32_t depth_ = 0;
};

// Pins for a scope.
class [[nodiscard]] Guard {
 public:
  explicit Guard(Participant& thread) : thread_(thread) { thread_.pin(); }
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  ~Guard() { thread_.unpin(); }

 private:
  Participant& thread_;
};

}  // namespace skerry::sync
