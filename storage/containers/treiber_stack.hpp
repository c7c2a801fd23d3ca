// Treiber's stack (1986), move-ready as in the paper of Cederman and Tsigas.
//
// Progress: lock-free.
// Invariant: a node's link never changes once it is pushed, and whoever's swap pops it retires it.
// Departures: epochs stand for hazard pointers, and keep an address from coming back to the top within a pin.
#pragma once

#include "storage/containers/move.hpp"

namespace skerry::containers {

template <class Value, class WordKind = MovableWords, class Memory = Heap>
class TreiberStack {
  struct Node {
    Value value;
    Word below = 0;
  };

 public:
  using Thread = typename Memory::Thread;
  using Words = WordKind;

  struct Take {
    sync::Swap swap;

    [[nodiscard]] const Value& value() const { return sync::unpack<Node>(swap.expected)->value; }
  };
  struct Put {
    sync::Swap swap;
    typename Nodes<Memory>::template Owned<Node> node;

    // The new node takes the place of the top.
    void fuse(const Take& take) { node->below = take.swap.desired; }
  };

  TreiberStack() = default;
  TreiberStack(const TreiberStack&) = delete;
  TreiberStack& operator=(const TreiberStack&) = delete;
  ~TreiberStack() {
    for (Word word = top_.load(); Node* node = sync::unpack<Node>(word); Nodes<Memory>::destroy(node)) {
      word = node->below;
    }
  }

  void push(Thread& thread, const Value& value) { put_by_halves(*this, thread, value); }
  // Null if it is empty. The value lasts as long as the pin.
  const Value* pop(Thread& thread) { return take_by_halves(*this, thread); }

  bool prepare_take(Thread& /*thread*/, Take& take) {
    const Word top = Words::read(top_);
    if (top == 0) return false;
    take.swap = {.word = &top_, .expected = top, .desired = sync::unpack<Node>(top)->below};
    return true;
  }
  static void finish(Thread& thread, Take& take) { Memory::retire(thread, sync::unpack<Node>(take.swap.expected)); }

  bool prepare_put(Thread& thread, Put& put, const Value& value) {
    if (!put.node) put.node = Nodes<Memory>::template make<Node>(thread, value);
    put.node->below = Words::read(top_);
    put.swap = {.word = &top_, .expected = put.node->below, .desired = sync::pack(put.node.get())};
    return true;
  }
  static void finish(Thread& /*thread*/, Put& put) { publish(put.node); }

 private:
  alignas(sync::cache_line) Link top_{0};
};

}  // namespace skerry::containers
