// The simple lock-free tree of Chatterjee, Walulya and Tsigas, "Help-Optimal and Language-Portable Lock-Free
// Concurrent Data Structures" (2016). A removal leaves a dead leaf, which a later insert may take over.
//
// Progress: lock-free. An update is one CAS, and never helps another.
// Invariant:
//   routers-stay  No router is ever unlinked, so an update that loses goes on from the link where it lost.
//                 The tree therefore never shrinks: it suits a bounded set of keys.
// Departures: a dead leaf is a null link, so a removed Entry is freed. There are no sentinels.
#pragma once

#include "storage/containers/detail/external_tree.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class Memory = Heap>
class SimpleBst : public ExternalTree<Key, Value, GreaterKey, Memory> {
  using Tree = ExternalTree<Key, Value, GreaterKey, Memory>;

 public:
  using typename Tree::Thread;

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    typename Tree::PendingInsert pending(thread, key, value);
    for (Link* link = &this->root();; note_restart()) {
      const Word leaf = descend(link, key);
      if (Tree::match(leaf, key) != nullptr) return false;
      if (sync::cas(*link, leaf, pending.over(leaf))) break;
    }
    pending.mark_published();
    return true;
  }

  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    for (Link* link = &this->root();; note_restart()) {
      const Word leaf = descend(link, probe);
      auto* victim = Tree::match(leaf, probe);
      if (victim == nullptr || !test(std::as_const(*victim))) return false;
      reserve(thread, 1);
      if (sync::cas(*link, leaf, Tree::dead)) {
        Memory::retire(thread, victim);
        return true;
      }
    }
  }

 private:
  static Word descend(Link*& link, const auto& probe) {
    for (;;) {
      const Word word = link->load();
      auto* router = Tree::router_in(word);
      if (router == nullptr) return word;
      link = &router->towards(probe);
    }
  }
};

}  // namespace skerry::containers
