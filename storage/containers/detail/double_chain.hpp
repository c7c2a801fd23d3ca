// The nodes and links that the deque and the doubly linked list share, after Sundell and Tsigas, "Lock-Free Deques and
// Doubly Linked Lists" (2008).
//
// The `next` links alone say what is there, as in a singly linked list: an insert swaps one, and a removal marks one.
// A `prev` link is only a hint, from which a walk forwards finds the true predecessor. Updates correct it afterwards.
//
// Progress: lock-free.
// Invariants:
//   hints-lead-back  A hint names a cell that was once the predecessor, so following hints ends at the head.
//   linked-in-pin    A removed node's `next` is followed only by a thread that saw the node linked within its pin.
//                    A stale hint can keep a node for longer than what that link leads to.
//   owners           A node is owned by the chain while it is linked, and by each hint that names it. An owner lets go
//                    only after a grace period, so a pinned thread may add an owner to any node that it has reached.
// Departures: the paper counts every link and cursor, and protects each read with a hazard pointer. Here reads need
// only the pin, and only hints are counted. A hint needs no mark, as correcting that of a removed node does no harm.
#pragma once

#include <cstdint>
#include <optional>

#include "storage/containers/move.hpp"

namespace skerry::containers {

template <class Value, class WordKind>
class DoubleChain {
  struct Node;

 public:
  using Thread = sync::Participant;
  using Words = WordKind;

  // A node, the head or the tail.
  struct Cell {
    Link next{0};
    sync::Atomic<Node*> prev{nullptr};  // Null for the head, which a removed node may outlive.
  };

  // How two neighbours stood at one instant. Only removed nodes lay between them.
  struct Gap {
    Cell* before;
    Word link;  // That of `before`. It is marked if that was removed.
    Cell* after;
  };

  struct Take {
    sync::Swap swap;
    std::optional<sync::Swap> guard;
    Node* node = nullptr;

    [[nodiscard]] const Value& value() const { return node->value; }
  };
  struct Put {
    sync::Swap swap;
    Nodes<Heap>::Owned<Node> node;
    Node* before = nullptr;  // Its first hint.

    // The new node comes right after the one taken, whose link then leads to it and is marked.
    void fuse(const Take& /*take*/) { swap.desired |= mark_bit; }
  };

  DoubleChain() { head_.next.store(sync::pack(&tail_)); }
  DoubleChain(const DoubleChain&) = delete;
  DoubleChain& operator=(const DoubleChain&) = delete;
  ~DoubleChain() {
    for (Cell* cell = cell_in(head_.next.load()); cell != &tail_;) {
      auto* node = static_cast<Node*>(std::exchange(cell, cell_in(cell->next.load())));
      // Otherwise a node that is still waiting for its grace would keep all those before it.
      disown(node->prev.exchange(nullptr));
      disown(node);
    }
    disown(tail_.prev.load());
  }

  Cell& head() { return head_; }
  Cell& tail() { return tail_; }
  // Null for the head and the tail.
  Node* node_at(Cell& cell) { return &cell == &head_ || &cell == &tail_ ? nullptr : static_cast<Node*>(&cell); }
  static bool is_removed(const Cell& cell) { return is_marked(Words::read(cell.next)); }

  // The cell is not the tail. This only reads.
  static Gap gap_after(Cell& cell) {
    for (;; note_restart()) {
      const Word link = Words::read(cell.next);
      Cell& after = first_present(*cell_in(link));
      // Nodes that were passed over may have been removed after the link was read, and after an insert before them.
      if (&after == cell_in(link) || (Words::read(cell.next) == link && !is_removed(after))) {
        return {.before = &cell, .link = link, .after = &after};
      }
    }
  }

  // The cell is not the head. If it has been removed, its successor stands for it.
  Gap gap_before(Thread& thread, Cell& cell) {
    for (;; note_restart()) {
      if (const std::optional<Gap> gap = walk_to(thread, first_present(cell), &cell)) return *gap;
    }
  }

  // False if the cell is no node, or has been removed. The take succeeds only while the cell has this link.
  bool prepare_take(Take& take, Cell& cell, Word link) {
    take.node = node_at(cell);
    take.swap = {.word = &cell.next, .expected = link, .desired = link | mark_bit};
    return take.node != nullptr && !is_marked(link);
  }
  void finish(Thread& thread, Take& take) { gap_before(thread, *take.node); }

  // `link` is that of `before`, and is not marked.
  void prepare_put(Thread& thread, Put& put, const Value& value, Cell& before, Word link) {
    if (!put.node) put.node = Nodes<Heap>::make<Node>(thread, value);
    put.before = node_at(before);
    // Relaxed: no other thread can reach it yet.
    put.node->next.store(link, std::memory_order_relaxed);
    put.node->prev.store(put.before, std::memory_order_relaxed);
    put.swap = {.word = &before.next, .expected = link, .desired = sync::pack(static_cast<Cell*>(put.node.get()))};
  }
  void prepare_put_before(Thread& thread, Put& put, const Value& value, Cell& cell) {
    const Gap gap = gap_before(thread, cell);
    prepare_put(thread, put, value, *gap.before, gap.link);
  }
  void finish(Thread& thread, Put& put) {
    publish(put.node);
    own(put.before);
    gap_before(thread, *cell_in(put.swap.expected));
  }

 private:
  struct Node : Cell {
    explicit Node(const Value& held) : value(held) {}

    sync::Atomic<std::uint32_t> owners{1};
    Value value;
  };

  static Cell* cell_in(Word word) { return sync::unpack<Cell>(word); }

  static Cell& first_present(Cell& from) {
    for (Cell* cell = &from;;) {
      const Word link = Words::read(cell->next);
      if (!is_marked(link)) return *cell;
      cell = cell_in(link);
    }
  }

  Cell& hinted_before(const Cell& cell) {
    Cell* hint = cell.prev.load();
    return hint == nullptr ? head_ : *hint;
  }

  // Unlinks the removed nodes that it meets, and corrects the target's hint. No answer if the target has been removed.
  // To unlink any node but `asked` counts as help.
  std::optional<Gap> walk_to(Thread& thread, Cell& target, const Cell* asked) {
    for (Cell* cell = &hinted_before(target);;) {
      if (is_removed(*cell)) {
        cell = &hinted_before(*cell);
        continue;
      }
      const Gap gap = gap_after(*cell);
      if (is_marked(gap.link)) continue;
      if (gap.after != cell_in(gap.link) && can_clean_up(thread)) {
        if (cell_in(gap.link) != asked) note_help();
        unlink(thread, gap);
      } else if (gap.after != &target) {
        if (is_removed(target)) return std::nullopt;
        cell = gap.after;
      } else if (Node* hint = target.prev.load(); hint != node_at(*cell) && can_clean_up(thread)) {
        // The next round checks it, as this write may land after that of a later update.
        replace_hint(thread, target, hint, node_at(*cell));
      } else {
        return gap;
      }
    }
  }

  // Cleanup can be left to others. It must not use up the room that a move has reserved for its other halves.
  static bool can_clean_up(Thread& thread) { return can_retire(thread, 1 + most_retired_by_move); }

  // Of the removed nodes in the gap, the first.
  static void unlink(Thread& thread, const Gap& gap) {
    auto* node = static_cast<Node*>(cell_in(gap.link));
    const Word onward = Words::read(node->next) & ~mark_bit;
    if (Words::commit(thread, {.word = &gap.before->next, .expected = gap.link, .desired = onward})) {
      disown_after_grace(thread, node);
    }
  }

  static void replace_hint(Thread& thread, Cell& cell, Node* stale, Node* fresh) {
    if (!sync::cas(cell.prev, stale, fresh)) return;
    own(fresh);
    if (stale != nullptr) disown_after_grace(thread, stale);
  }

  static void own(Node* node) {
    if (node != nullptr) node->owners.fetch_add(1);
  }
  static void disown_after_grace(Thread& thread, Node* node) {
    thread.retire(node, [](void* owned, void* /*owner*/) { disown(static_cast<Node*>(owned)); }, nullptr);
  }
  // No thread can reach a node that has lost its last owner, so its own hint needs no further grace.
  static void disown(Node* node) {
    while (node != nullptr && node->owners.fetch_sub(1) == 1) {
      Nodes<Heap>::destroy(std::exchange(node, node->prev.load()));
    }
  }

  alignas(sync::cache_line) Cell head_;
  alignas(sync::cache_line) Cell tail_;
};

}  // namespace skerry::containers
