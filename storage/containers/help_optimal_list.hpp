// The help-optimal sorted list of Chatterjee, Walulya and Tsigas, "Help-Optimal and Language-Portable Lock-Free
// Concurrent Data Structures" (2016).
//
// A search walks over marked nodes and leaves them. The one CAS that an update needs anyway, on the last unmarked
// link, drops the whole run of them. An update that loses steps back, and does not start again.
//
// Progress: lock-free, and help-optimal: no step is taken purely for another operation.
// Invariant:
//   one-retirer  A run of marked nodes cannot change, and whoever's CAS drops it retires it.
// Departures: a bit in the link stands for the paper's splice node, and RecentLinks for its back pointer. There are no
// sentinels.
#pragma once

#include <cstddef>

#include "storage/containers/detail/recent_links.hpp"
#include "storage/containers/detail/sorted_chain.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class Memory = Heap>
class HelpOptimalList : public SortedChain<Key, Value, PlainWords, Memory> {
  using Chain = SortedChain<Key, Value, PlainWords, Memory>;
  using typename Chain::Node;

 public:
  using typename Chain::Entry;
  using typename Chain::Thread;

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    typename Chain::NewNode fresh;
    RecentLinks recent(this->head());
    for (Gap gap = search(this->head(), recent, key);; gap = search_again(recent, key)) {
      if (gap.node != nullptr && gap.node->key == key) return false;
      reserve(thread, gap.marked);
      if (bridge(thread, gap, Chain::lead_to(fresh, thread, key, value, gap.node))) break;
    }
    publish(fresh);
    return true;
  }

  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    RecentLinks recent(this->head());
    Gap gap = search(this->head(), recent, probe);
    for (;; gap = search_again(recent, probe)) {
      if (gap.node == nullptr || gap.node->key != probe || !test(static_cast<const Entry&>(*gap.node))) return false;
      if (sync::cas(gap.node->next, gap.after, gap.after | mark_bit)) break;
    }

    const Node* victim = std::exchange(gap.node, Chain::node_in(gap.after));
    ++gap.marked;
    while (can_retire(thread, gap.marked) && !bridge(thread, gap, sync::pack(gap.node))) {
      gap = search_again(recent, probe);
      if (!holds(gap, victim)) break;
    }
    return true;
  }

 private:
  // Between the last unmarked node before a key, and the first from it on.
  struct Gap {
    Link* link = nullptr;
    Word word = 0;
    std::size_t marked = 0;  // Nodes in between.
    Node* node = nullptr;
    Word after = 0;
  };

  static Gap search(Link& start, RecentLinks& recent, const auto& probe) {
    Gap gap{.link = &start, .word = start.load()};
    for (gap.node = Chain::node_in(gap.word); gap.node != nullptr; gap.node = Chain::node_in(gap.after)) {
      gap.after = gap.node->next.load();
      if (is_marked(gap.after)) {
        ++gap.marked;
      } else if (gap.node->key < probe) {
        recent.push(gap.node->next);
        gap.link = &gap.node->next;
        gap.word = gap.after;
        gap.marked = 0;
      } else {
        break;
      }
    }
    return gap;
  }

  static Gap search_again(RecentLinks& recent, const auto& probe) {
    note_restart();
    for (;;) {
      Link& start = recent.step_back([](Word word) { return !is_marked(word); });
      const Gap gap = search(start, recent, probe);
      if (!is_marked(gap.word)) return gap;
    }
  }

  static Node* successor(const Node* node) { return Chain::node_in(node->next.load()); }

  static bool holds(const Gap& gap, const Node* victim) {
    const Node* node = Chain::node_in(gap.word);
    while (node != gap.node && node != victim) node = successor(node);
    return node == victim;
  }

  static bool bridge(Thread& thread, const Gap& gap, Word word) {
    if (!sync::cas(*gap.link, gap.word, word)) return false;
    for (Node* node = Chain::node_in(gap.word); node != gap.node;) {
      Memory::retire(thread, std::exchange(node, successor(node)));
    }
    return true;
  }
};

}  // namespace skerry::containers
