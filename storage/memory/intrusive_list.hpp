// Nodes in order of age, linked through their own `older` and `newer`. It never allocates.
#pragma once

namespace skerry::storage {

template <class Node>
struct IntrusiveList {
  Node* oldest = nullptr;
  Node* newest = nullptr;

  // Puts it just before `next`, or at the newest end if that is null.
  void insert(Node& node, Node* next = nullptr) {
    Node*& older = next == nullptr ? newest : next->older;
    node.older = older;
    node.newer = next;
    (older == nullptr ? oldest : older->newer) = &node;
    older = &node;
  }
  void remove(const Node& node) {
    (node.older == nullptr ? oldest : node.older->newer) = node.newer;
    (node.newer == nullptr ? newest : node.newer->older) = node.older;
  }
};

}  // namespace skerry::storage
