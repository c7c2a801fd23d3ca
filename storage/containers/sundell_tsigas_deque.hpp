// The deque of Sundell and Tsigas, "Lock-Free Deques and Doubly Linked Lists" (2008), move-ready as in the paper of
// Cederman and Tsigas.
//
//   move(thread, one.front(), other.back());
//
// Progress: lock-free. detail/double_chain.hpp has the invariants.
// Departures: pop_front() marks a node that was first when it looked, and takes effect at the last instant at which it
// was. Cederman and Tsigas move from the front in the same way. But a move takes effect at its swap, and another value
// may have been pushed in front by then. So here such a move also guards the head's link, and swaps three words.
#pragma once

#include <cstdint>

#include "storage/containers/detail/double_chain.hpp"

namespace skerry::containers {

template <class Value, class WordKind = MovableWords>
class SundellTsigasDeque {
  using Chain = DoubleChain<Value, WordKind>;
  enum class Side : std::uint8_t { front, back };

 public:
  using Thread = typename Chain::Thread;

  // The front or the back, as either end of a move.
  class End {
   public:
    using Thread = typename Chain::Thread;
    using Take = typename Chain::Take;
    using Put = typename Chain::Put;
    using Words = WordKind;

    End(Chain& chain, Side side) : chain_(chain), side_(side) {}

    bool prepare_take(Thread& thread, Take& take) const {
      return side_ == Side::front ? prepare_take_first(take) : prepare_take_last(thread, take);
    }
    bool prepare_put(Thread& thread, Put& put, const Value& value) const {
      if (side_ == Side::front) {
        chain_.prepare_put(thread, put, value, chain_.head(), Words::read(chain_.head().next));
      } else {
        chain_.prepare_put_before(thread, put, value, chain_.tail());
      }
      return true;
    }
    void finish(Thread& thread, auto& half) const { chain_.finish(thread, half); }
    [[nodiscard]] const void* container() const { return &chain_; }

   private:
    bool prepare_take_first(Take& take) const {
      for (;; note_restart()) {
        const auto gap = Chain::gap_after(chain_.head());
        if (gap.after == &chain_.tail()) return false;
        take.guard = {.word = &chain_.head().next, .expected = gap.link, .desired = gap.link};
        if (chain_.prepare_take(take, *gap.after, Words::read(gap.after->next))) return true;
      }
    }
    bool prepare_take_last(Thread& thread, Take& take) const {
      const auto gap = chain_.gap_before(thread, chain_.tail());
      return chain_.prepare_take(take, *gap.before, gap.link);
    }

    Chain& chain_;
    Side side_;
  };

  void push_front(Thread& thread, const Value& value) { push(thread, front(), value); }
  void push_back(Thread& thread, const Value& value) { push(thread, back(), value); }
  // Null if it is empty. The value lasts as long as the pin.
  const Value* pop_front(Thread& thread) { return pop(thread, front()); }
  const Value* pop_back(Thread& thread) { return pop(thread, back()); }

  End front() { return {chain_, Side::front}; }
  End back() { return {chain_, Side::back}; }

 private:
  static void push(Thread& thread, End end, const Value& value) { put_by_halves(end, thread, value); }
  static const Value* pop(Thread& thread, End end) { return take_by_halves(end, thread); }

  Chain chain_;
};

}  // namespace skerry::containers
