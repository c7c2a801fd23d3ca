// Harris's sorted list (2001), as optimised by David, Guerraoui and Trigonakis, "Asynchronized Concurrency: The Secret
// to Scaling Concurrent Search Data Structures" (2015). It is move-ready, and is the bucket of MichaelHashTable.
//
// A search only reads. An update tries once to unlink each marked node that it passes, and walks on either way: it
// starts again only when its own CAS fails.
//
// Progress: lock-free.
// Invariant:
//   one-retirer  Whoever's CAS unlinks a node retires it.
// Departures: there are no sentinels.
#pragma once

#include "storage/containers/detail/sorted_chain.hpp"
#include "storage/containers/move.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class WordKind = MovableWords, class Memory = Heap>
class HarrisList : public SortedChain<Key, Value, WordKind, Memory> {
  using Chain = SortedChain<Key, Value, WordKind, Memory>;
  using typename Chain::Node;

 public:
  using typename Chain::Thread;
  using Words = WordKind;

  struct Take {
    sync::Swap swap;
    Node* node = nullptr;
    Link* into = nullptr;

    [[nodiscard]] const Value& value() const { return node->value; }
  };
  struct Put {
    sync::Swap swap;
    typename Chain::NewNode node;

    // The new node comes right after the one taken, whose link then leads to it and is marked.
    void fuse(const Take& /*take*/) { swap.desired |= mark_bit; }
  };

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    return put_by_halves(*this, thread, key, value);
  }
  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    return remove_by_halves(*this, thread, probe, test);
  }

  bool prepare_take(Thread& thread, Take& take, const auto& probe) {
    const auto [link, node, after] = search(thread, probe);
    if (node == nullptr || node->key != probe) return false;
    take = {.swap = {.word = &node->next, .expected = after, .desired = after | mark_bit}, .node = node, .into = link};
    return true;
  }
  static void finish(Thread& thread, Take& take) {
    unlink(thread, *take.into, *take.node, Words::read(take.node->next));
  }

  bool prepare_put(Thread& thread, Put& put, const Key& key, const Value& value) {
    const auto [link, node, after] = search(thread, key);
    if (node != nullptr && node->key == key) return false;
    put.swap = {
        .word = link, .expected = sync::pack(node), .desired = Chain::lead_to(put.node, thread, key, value, node)};
    return true;
  }
  static void finish(Thread& /*thread*/, Put& put) { publish(put.node); }

 private:
  // The first unmarked node from a key on, the link that should lead to it, and its own.
  struct Window {
    Link* link;
    Node* node;
    Word after;
  };

  Window search(Thread& thread, const auto& probe) {
    Link* link = &this->head();
    for (Node* node = Chain::node_in(Words::read(*link)); node != nullptr;) {
      const Word after = Words::read(node->next);
      if (is_marked(after)) {
        note_help();
        reserve(thread, 1);
        unlink(thread, *link, *node, after);
      } else if (node->key < probe) {
        link = &node->next;
      } else {
        return {link, node, after};
      }
      node = Chain::node_in(after);
    }
    return {link, nullptr, 0};
  }

  static void unlink(Thread& thread, Link& link, Node& node, Word after) {
    if (Words::commit(thread, {.word = &link, .expected = sync::pack(&node), .desired = after & ~mark_bit})) {
      Memory::retire(thread, &node);
    }
  }
};

}  // namespace skerry::containers
