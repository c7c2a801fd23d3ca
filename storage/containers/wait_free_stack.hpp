// The stack that Zhang, Zhao, Yang, Liu and Spear propose in "Practical Non-blocking Unordered Lists" (2013).
//
// Pushes and pops are both requests, and take effect as they become the head. Read from there they nest like brackets,
// so a pop finds its push by counting. It then marks its own link and points it past both, and all between them.
//
// Progress: wait-free, given an allocator that is. A pop walks over what older pops have yet to skip.
// Invariants:
//   neutral      A pop with a marked link stands for a stretch in which every push has its pop. Its link is final.
//   one-retirer  Nested pops may skip the same request. Whoever flags it first retires it.
// Departures: the paper only proposes a removal with a wildcard for its key. The counting and skipping are ours.
#pragma once

#include <cstddef>
#include <optional>

#include "storage/containers/detail/enlisting.hpp"
#include "storage/containers/detail/nodes.hpp"

namespace skerry::containers {

template <class Value, class Enlisting = AdaptiveEnlisting<>, class Memory = Heap>
class WaitFreeStack {
 public:
  using Thread = typename Memory::Thread;

  // Every Participant's id is below `threads`.
  explicit WaitFreeStack(std::size_t threads) : enlisting_(threads) {}
  WaitFreeStack(const WaitFreeStack&) = delete;
  WaitFreeStack& operator=(const WaitFreeStack&) = delete;
  ~WaitFreeStack() {
    for (Node* node = node_in(head_.newest.load()); node != nullptr;) {
      Nodes<Memory>::destroy(std::exchange(node, node_in(node->next.load())));
    }
  }

  void push(Thread& thread, const Value& value) {
    enlisting_.enlist(thread, head_, *Nodes<Memory>::template make<Node>(thread, value).release());
  }

  // Null if it is empty. The value lasts as long as the pin.
  const Value* pop(Thread& thread) {
    Node& own = *Nodes<Memory>::template make<Node>(thread).release();
    enlisting_.enlist(thread, head_, own);

    Node* const first = node_in(own.next.load());
    const Value* value = nullptr;
    std::size_t older_pops = 0;
    std::size_t passed = 0;
    Node* rest = first;
    for (; rest != nullptr; ++passed) {
      const Word next = rest->next.load();
      if (!is_marked(next)) {
        if (value != nullptr) break;
        if (!rest->value) {
          ++older_pops;
        } else if (older_pops-- == 0) {
          value = &*rest->value;
        }
      }
      rest = node_in(next);
    }
    if (can_retire(thread, passed)) skip(thread, own, first, rest);
    return value;
  }

 private:
  struct Node : Request {
    Node() = default;
    explicit Node(const Value& pushed) : value(pushed) {}

    sync::Atomic<bool> retiring{false};
    const std::optional<Value> value;  // A pop has none.
  };

  static Node* node_in(Word word) { return static_cast<Node*>(Head::request_in(word)); }

  static void skip(Thread& thread, Node& own, Node* first, Node* rest) {
    own.next.store(sync::pack(static_cast<Request*>(rest)) | mark_bit);
    for (Node* node = first; node != rest; node = node_in(node->next.load())) {
      if (!node->retiring.exchange(true)) Memory::retire(thread, node);
    }
  }

  Enlisting enlisting_;
  alignas(sync::cache_line) Head head_;
};

}  // namespace skerry::containers
