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

namespace skerry::sync {

using Stamp = std::uint64_t;
using Deleter = void (*)(void* garbage, void* owner);

class Epochs {
 public:
  static constexpr Stamp grace = 3;

  explicit Epochs(std::size_t threads) : pins_(threads), seats_(threads) {}
  Epochs(const Epochs&) = delete;
  Epochs& operator=(const Epochs&) = delete;
  ~Epochs();

  [[nodiscard]] Stamp stamp() const { return epoch_.load(); }
  [[nodiscard]] static bool outlived(Stamp stamp, Stamp now) { return now >= stamp + grace; }

  // Advances as far as the pins allow, but no further than `stamp` needs. True if its grace is over.
  bool outlive(Stamp stamp);

 private:
  friend class Participant;
  static constexpr Stamp unpinned = 0;

  struct alignas(cache_line) Announcement {
    Atomic<Stamp> epoch{unpinned};
  };

  struct Retired {
    Stamp stamp;
    void* garbage;
    Deleter deleter;
    void* owner;
  };

  // What passes from one Participant with an id to the next. Whoever makes it `taken` or `sweeping` owns the rest.
  struct Seat {
    enum class State : std::uint8_t { empty, taken, littered, sweeping };

    std::atomic<State> state{State::empty};
    std::uint64_t tickets = 0;
    std::vector<Retired> limbo;
  };

  Seat& take_seat(std::uint32_t id);
  void leave(Seat& seat);
  void free_outlived(std::vector<Retired>& limbo);
  // Frees what it can of the garbage that ended Participants have left.
  void sweep_seats();

  alignas(cache_line) Atomic<Stamp> epoch_{1};
  std::vector<Announcement> pins_;
  std::vector<Seat> seats_;
  std::atomic<std::size_t> littered_seats_{0};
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
  std::uint64_t next_ticket() { return ++tickets_; }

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
  [[nodiscard]] bool can_retire(std::size_t count) { return limbo_.size() + count <= limbo_.capacity() || grow(count); }
  void retire(void* garbage, Deleter deleter, void* owner);
  template <class T>
  void retire(T* garbage) {
    retire(garbage, [](void* object, void* /*owner*/) { delete static_cast<T*>(object); }, nullptr);
  }

  [[nodiscard]] std::size_t garbage() const { return limbo_.size(); }
  // Frees what has outlived its grace, including what ended threads have left. A pin of its own holds that up too.
  void collect();

 private:
  using Retired = Epochs::Retired;

  bool grow(std::size_t count);

  Epochs& epochs_;
  Epochs::Seat& seat_;
  Atomic<Stamp>& announced_;
  std::uint32_t id_;
  std::uint32_t depth_ = 0;
  std::uint64_t tickets_;
  std::vector<Retired> limbo_;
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
