// The help-optimal tree of Chatterjee, Walulya and Tsigas, "Help-Optimal and Language-Portable Lock-Free Concurrent
// Data Structures" (2016), with the routing that they published: a router's key is midway between its neighbours.
//
// A removal takes effect by making its leaf a tombstone: a dead leaf that is marked. It then marks the sibling's link
// and hoists the sibling into the anchor, which is the last unmarked link on the way. An update that meets marks does
// not clear them first. Its own CAS, made on the anchor, drops the marked routers in passing.
//
// Progress: lock-free, and help-optimal: no step is taken purely for another operation.
// Invariants:
//   marks-are-final  A marked link never changes, and its owner has a tombstone. Both links are marked before a router
//   is
//                    unlinked, so a CAS that wins acted on the live tree.
//   one-retirer      Whoever's CAS unlinks a node retires it.
// Departures: a bit in the link stands for the paper's splice and dead nodes, and RecentLinks for its back pointers.
// Keys that are not integers need a Between of their own, or are routed by the greater key. As in the paper, contention
// can leave a router with a dead leaf, until an insert comes that way.
#pragma once

#include <cassert>
#include <cstddef>
#include <utility>

#include "storage/containers/detail/external_tree.hpp"
#include "storage/containers/detail/recent_links.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class Between = Midpoint, class Memory = Heap>
class MidpointBst : public ExternalTree<Key, Value, Between, Memory> {
  using Tree = ExternalTree<Key, Value, Between, Memory>;
  using typename Tree::PendingInsert;
  using typename Tree::Router;

 public:
  using typename Tree::Thread;

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    PendingInsert pending(thread, key, value);
    RecentLinks recent(this->root());
    for (Place at = descend(this->root(), recent, key);; at = search_again(recent, key)) {
      if (Tree::match(at.word, key) != nullptr) return false;
      if (is_marked(at.word) ? insert_above(thread, at, key, pending)
                             : sync::cas(*at.link, at.word, pending.over(at.word))) {
        pending.mark_published();
        return true;
      }
    }
  }

  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    RecentLinks recent(this->root());
    for (Place at = descend(this->root(), recent, probe);; at = search_again(recent, probe)) {
      auto* victim = Tree::match(at.word, probe);
      if (victim == nullptr || !test(std::as_const(*victim))) return false;
      reserve(thread, 1 + at.routers);
      const bool leaves_tombstone = at.parent != nullptr && !is_marked(at.word);
      if (is_marked(at.word) ? replace_routers(thread, at, probe, Tree::dead)
                             : sync::cas(*at.link, at.word, leaves_tombstone ? tombstone : Tree::dead)) {
        Memory::retire(thread, victim);
        if (leaves_tombstone) unlink_tombstone(thread, at, recent, probe);
        return true;
      }
    }
  }

 private:
  static constexpr Word tombstone = Tree::dead | mark_bit;

  // Where a search ended.
  struct Place {
    Link* link = nullptr;
    Word word = 0;
    Router* parent = nullptr;  // None under the root.
    Link* anchor = nullptr;
    Word anchored = 0;
    std::size_t routers = 0;  // From the anchor's down to the parent.

    [[nodiscard]] Link& sibling() const { return parent->child[link == parent->child.data() ? 1 : 0]; }
  };

  static bool is_anchor(Word word) { return !is_marked(word) && Tree::router_in(word) != nullptr; }

  // No anchor means that `start` has stopped being one, unless it is the root.
  static Place descend(Link& start, RecentLinks& recent, const auto& probe) {
    Place at{.link = &start, .word = start.load()};
    while (Router* router = Tree::router_in(at.word)) {
      if (!is_marked(at.word)) {
        recent.push(*at.link);
        at.anchor = at.link;
        at.anchored = at.word;
        at.routers = 0;
      }
      ++at.routers;
      at.parent = router;
      at.link = &router->towards(probe);
      at.word = at.link->load();
    }
    return at;
  }

  Place search_again(RecentLinks& recent, const auto& probe) {
    note_restart();
    for (;;) {
      Link& start = recent.step_back(is_anchor);
      const Place at = descend(start, recent, probe);
      if (at.anchor != nullptr || &start == &this->root()) return at;
    }
  }

  // Both of the parent's links must be marked.
  static bool replace_routers(Thread& thread, const Place& at, const auto& probe, Word replacement) {
    assert(at.anchor != nullptr);  // The root is never marked.
    if (!sync::cas(*at.anchor, at.anchored, replacement)) return false;
    Word word = at.anchored;
    for (std::size_t left = at.routers; left > 0; --left) {
      Router* router = Tree::router_in(word);
      if (left > 1) word = router->towards(probe).load();
      Memory::retire(thread, router);
    }
    return true;
  }

  static bool insert_above(Thread& thread, const Place& at, const Key& key, PendingInsert& pending) {
    reserve(thread, at.routers);
    if (at.word != tombstone) return replace_routers(thread, at, key, pending.over(at.word));

    const Key& old = at.parent->key;
    Word sibling = at.sibling().load();
    // Each round allocates before it marks: the tombstone's maker trusts whoever marked the sibling to go on.
    for (;;) {
      Word replacement = 0;
      if ((sibling & ~mark_bit) == Tree::dead) {
        replacement = pending.alone();
      } else if (key < old) {
        replacement = pending.beside(sibling, Between{}(key, old));
      } else {
        replacement = pending.beside(sibling, key == old ? old : Between{}(old, key));
      }
      if (is_marked(sibling) || at.sibling().compare_exchange_strong(sibling, sibling | mark_bit)) {
        return replace_routers(thread, at, key, replacement);
      }
    }
  }

  void unlink_tombstone(Thread& thread, Place at, RecentLinks& recent, const auto& probe) {
    Word sibling = at.sibling().load();
    while (!is_marked(sibling) && !at.sibling().compare_exchange_strong(sibling, sibling | mark_bit)) {
    }
    if (is_marked(sibling) && sibling != tombstone) return;  // An insert is taking the parent away.
    sibling &= ~mark_bit;

    for (const Link* const mine = at.link; at.link == mine && can_retire(thread, at.routers);) {
      if (replace_routers(thread, at, probe, sibling) || sibling == Tree::dead) return;
      at = search_again(recent, probe);
    }
  }
};

}  // namespace skerry::containers
