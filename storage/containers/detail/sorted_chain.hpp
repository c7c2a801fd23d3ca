// What the two sorted lists share: their nodes, and all that does not update them.
//
// A node is in the map until its own link is marked. Keys rise along every link, marked or not.
#pragma once

#include <cstddef>

#include "storage/containers/detail/nodes.hpp"
#include "storage/containers/detail/words.hpp"

namespace skerry::containers {

template <class Key, class Value, class Words, class Memory>
class SortedChain {
 public:
  using Entry = containers::Entry<Key, Value>;
  using Thread = typename Memory::Thread;

  SortedChain() = default;
  SortedChain(const SortedChain&) = delete;
  SortedChain& operator=(const SortedChain&) = delete;
  ~SortedChain() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const {
    const Node* node = first_from(probe);
    return node != nullptr && node->key == probe && !is_marked(Words::read(node->next)) ? node : nullptr;
  }

  void visit_from(const auto& probe, auto visit) const {
    for (const Node* node = first_from(probe); node != nullptr;) {
      const Word next = Words::read(node->next);
      if (!is_marked(next) && !visit(static_cast<const Entry&>(*node))) return;
      node = node_in(next);
    }
  }

  bool dismantle(std::size_t steps) {
    for (; steps > 0 && head_.load() != 0; --steps) {
      Node* node = node_in(head_.load());
      head_.store(node->next.load() & ~mark_bit);
      Nodes<Memory>::destroy(node);
    }
    return head_.load() == 0;
  }

 protected:
  struct Node : Entry {
    Node(const Key& key, const Value& value) : Entry{key, value} {}

    Link next{0};
  };
  using NewNode = typename Nodes<Memory>::template Owned<Node>;

  static Node* node_in(Word word) { return sync::unpack<Node>(word); }

  // Makes the node if there is none yet, and gives the word that leads to it.
  static Word lead_to(NewNode& node, Thread& thread, const Key& key, const Value& value, const Node* successor) {
    if (!node) node = Nodes<Memory>::template make<Node>(thread, key, value);
    // Relaxed: no other thread can reach it yet.
    node->next.store(sync::pack(successor), std::memory_order_relaxed);
    return sync::pack(node.get());
  }

  Link& head() { return head_; }

 private:
  [[nodiscard]] const Node* first_from(const auto& probe) const {
    const Node* node = node_in(Words::read(head_));
    while (node != nullptr && node->key < probe) node = node_in(Words::read(node->next));
    return node;
  }

  Link head_{0};
};

}  // namespace skerry::containers
