// The queue of Michael and Scott, "Simple, Fast, and Practical Non-Blocking and Blocking Concurrent Queue Algorithms"
// (1996), move-ready as in the paper of Cederman and Tsigas.
//
// Progress: lock-free.
// Invariants:
//   dummy      The head is a node whose value has been taken. It is retired by whoever's swap moves the head on.
//   tail-lags  The tail is the last node or the one before it, and the head never passes it.
// Departures: epochs stand for counted pointers and hazard pointers, so no snapshot needs checking.
#pragma once

#include "storage/containers/move.hpp"

namespace skerry::containers {

template <class Value, class WordKind = MovableWords, class Memory = Heap>
class MichaelScottQueue {
  struct Cell {
    Link next{0};
  };
  struct Node : Cell {
    explicit Node(const Value& held) : value(held) {}

    Value value;
  };

 public:
  using Thread = typename Memory::Thread;
  using Words = WordKind;

  struct Take {
    sync::Swap swap;

    [[nodiscard]] const Value& value() const { return node_in(swap.desired)->value; }
  };
  struct Put {
    sync::Swap swap;
    Word last = 0;
    typename Nodes<Memory>::template Owned<Node> node;
  };

  MichaelScottQueue() = default;
  MichaelScottQueue(const MichaelScottQueue&) = delete;
  MichaelScottQueue& operator=(const MichaelScottQueue&) = delete;
  ~MichaelScottQueue() {
    for (Word word = head_.load(); word != 0;) {
      const Word passed = std::exchange(word, link_of(word).load());
      if (passed != sync::pack(&first_dummy_)) Nodes<Memory>::destroy(node_in(passed));
    }
  }

  void push(Thread& thread, const Value& value) { put_by_halves(*this, thread, value); }
  // Null if it is empty. The value lasts as long as the pin.
  const Value* pop(Thread& thread) { return take_by_halves(*this, thread); }

  bool prepare_take(Thread& /*thread*/, Take& take) {
    const Word dummy = Words::read(head_);
    const Word first = Words::read(link_of(dummy));
    if (first == 0) return false;
    if (tail_.load() == dummy) help_tail(dummy, first);
    take.swap = {.word = &head_, .expected = dummy, .desired = first};
    return true;
  }
  void finish(Thread& thread, Take& take) {
    if (take.swap.expected != sync::pack(&first_dummy_)) Memory::retire(thread, node_in(take.swap.expected));
  }

  bool prepare_put(Thread& thread, Put& put, const Value& value) {
    if (!put.node) put.node = Nodes<Memory>::template make<Node>(thread, value);
    for (;;) {
      put.last = tail_.load();
      const Word next = Words::read(link_of(put.last));
      if (next == 0) break;
      help_tail(put.last, next);
    }
    put.swap = {.word = &link_of(put.last), .expected = 0, .desired = sync::pack(static_cast<Cell*>(put.node.get()))};
    return true;
  }
  void finish(Thread& /*thread*/, Put& put) {
    publish(put.node);
    sync::cas(tail_, put.last, put.swap.desired);
  }

 private:
  static Link& link_of(Word word) { return sync::unpack<Cell>(word)->next; }
  static Node* node_in(Word word) { return static_cast<Node*>(sync::unpack<Cell>(word)); }

  void help_tail(Word lagging, Word next) {
    note_help();
    sync::cas(tail_, lagging, next);
  }

  Cell first_dummy_;
  alignas(sync::cache_line) Link head_{sync::pack(&first_dummy_)};
  alignas(sync::cache_line) Link tail_{sync::pack(&first_dummy_)};
};

}  // namespace skerry::containers
