// Unlinks a dead node from a ThreadedBst. Any thread may take any step, and finds the next from the links alone.
//
// The order link is the thread that leads to the node. It comes from the node itself (category 1 in the paper), from
// its left child (2), or from a predecessor further down (3). Links are taken in the paper's order:
//
//   flag the order link; mark the right link; in category 3, take the link to the predecessor; flag the link from
//   the parent; unless in category 1, mark the left link.
//
// Category 1 then ends with one CAS, and category 2 with one DCAS. Two more make category 3 into 2:
//
//   lift   The predecessor leaves its place to its own left subtree, and takes hold of the node's. It has no parent
//          now, but a thread leads to it.
//   adopt  It becomes the node's left child.
//
// Invariants:
//   no-repeats   Each swap expects a word that cannot come back, or is right whenever it succeeds. A late helper is
//                therefore harmless.
//   one-retirer  Whoever swaps the parent's link retires the node.
// Departures: the paper swaps these links one at a time and unmarks the predecessor's, so that a late helper's CAS can
// succeed twice. That is why they change in pairs here. The order link is found by a walk, and is not recorded.
#pragma once

#include "storage/containers/detail/threaded_links.hpp"
#include "storage/containers/move.hpp"

namespace skerry::containers::threaded {

// Throws std::bad_alloc, and leaves a state that another Removal can go on from.
template <class Node, class Memory>
class Removal {
 public:
  Removal(typename Memory::Thread& thread, Links& top) : thread_(thread), top_(top) {}

  // The dead node whose removal has taken a link. Null if that is over.
  static Node* cause_of(const Edge& edge) {
    if (is_marked(edge.word)) return static_cast<Node*>(edge.owner);
    if ((edge.word & flag_bit) != 0) return static_cast<Node*>(edge.target());
    const Edge order = Edge::read((edge.word & shift_bit) != 0 ? *edge.target() : *edge.owner, right);
    return is_thread(order.word) && (order.word & flag_bit) != 0 ? static_cast<Node*>(order.target()) : nullptr;
  }

  // `parent` is a guess.
  void finish(Node& own, const Edge& parent) {
    own_ = &own;
    guess_ = parent;
    help(&own);
  }

  // Works on whatever is in the way, and then comes back, so that it needs no stack.
  void help(Node* dead) {
    for (Node* node = dead; node != nullptr;) {
      node_ = node;
      Node* next = advance();
      node = next == nullptr && node != dead ? dead : next;
    }
  }

 private:
  // The link that leads to the predecessor, and the order link. The second has no owner if the node is gone.
  struct Order {
    Edge into;
    Edge link;
  };

  // The node to work on next: this one, one in its way, or none if it is gone.
  Node* advance() {
    Edge out = Edge::read(*node_, right);
    if (!is_marked(out.word)) {
      Edge order = find_order().link;
      if (order.owner == nullptr) return nullptr;
      if (!take(order, flag_bit) || !take(out, mark_bit)) return obstacle_;
    }

    // Only now is the category settled, as until its right link was marked the node could itself be shifted.
    auto [into, order] = find_order();
    if (order.owner == nullptr) return nullptr;
    const bool distant = order.owner != node_ && into.owner != node_;
    const Edge below = Edge::read(*order.owner, left);
    if (distant && (below.word & held_bit) != 0) return adopt(below);
    if (distant && is_thread(into.word)) return node_;
    if (distant && !take(into, shift_bit)) return obstacle_;

    Edge parent = find_parent();
    if (parent.owner == nullptr) return nullptr;
    if (is_thread(parent.word)) return node_;
    if (!take(parent, flag_bit)) return obstacle_;
    if (order.owner == node_) return replace(parent, out, nullptr);

    Edge subtree = Edge::read(*node_, left);
    if (!is_marked(subtree.word) && !take(subtree, distant ? mark_bit | held_bit : mark_bit)) return obstacle_;
    return distant ? lift(into, below, subtree) : replace(parent, out, &order);
  }

  [[nodiscard]] Order find_order() const {
    Order order{.into = {}, .link = Edge::read(*node_, left)};
    while (order.link.target() != node_) {
      Links* next = order.link.target();
      if (next == &top_ || static_cast<Node*>(next)->key >= node_->key) return {};
      order = {.into = order.link, .link = Edge::read(*next, right)};
    }
    return order;
  }

  [[nodiscard]] Edge find_parent() const {
    if (node_ == own_) {
      const Edge edge = Edge::read(*guess_.owner, guess_.side);
      if ((edge.word & ~flag_bit) == link_to(node_)) return edge;
    }
    const auto [edge, node] = locate<Node>(top_, node_->key);
    return node == node_ ? edge : Edge{};
  }

  // Sets the bits, unless they are set. If it cannot, it notes whom to work on next.
  bool take(Edge& edge, Word bits) {
    if ((edge.word & bits) == bits) return true;
    Node* cause = is_taken(edge.word) ? cause_of(edge) : nullptr;
    obstacle_ = cause != nullptr ? cause : node_;
    if (is_taken(edge.word)) return false;
    count_step();
    if (!sync::commit(thread_, edge.to(edge.word | bits))) return false;
    edge.word |= bits;
    return true;
  }

  Node* lift(const Edge& into, const Edge& below, const Edge& subtree) {
    if (!is_thread(below.word) && (below.word & flag_bit) != 0) return cause_of(below);
    if ((subtree.word & held_bit) == 0 || (below.word & (mark_bit | held_bit)) != 0) return node_;
    sync::checkpoint("threaded: shifting");
    count_step();
    // A thread keeps its flag, as it is still the predecessor's order link.
    swap_both(thread_, into.to(below.word), below.to(subtree.word & ~mark_bit));
    return node_;
  }

  Node* adopt(const Edge& below) {
    const Edge subtree{.owner = node_, .side = left, .word = below.word | mark_bit};
    count_step();
    swap_both(thread_, subtree.to(link_to(below.owner) | mark_bit), below.to(below.word & ~held_bit));
    return node_;
  }

  // Puts the right link in the parent's place, or else the left child, which takes the right link over.
  Node* replace(const Edge& parent, const Edge& out, const Edge* order) {
    const Word onward = out.word & ~mark_bit;
    reserve(thread_, 2);
    count_step();
    if (order == nullptr ? !sync::commit(thread_, parent.to(onward))
                         : !swap_both(thread_, parent.to(link_to(order->owner)), order->to(onward))) {
      return node_;
    }
    Memory::retire(thread_, node_);
    return nullptr;
  }

  void count_step() const {
    if (node_ != own_) note_help();
  }

  typename Memory::Thread& thread_;
  Links& top_;
  const Node* own_ = nullptr;
  Edge guess_;
  Node* node_ = nullptr;
  Node* obstacle_ = nullptr;
};

}  // namespace skerry::containers::threaded
