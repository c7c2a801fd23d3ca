// BST-TK, the tree with ticket locks of David, Guerraoui and Trigonakis, "Asynchronized Concurrency: The Secret to
// Scaling Concurrent Search Data Structures" (2015).
//
// Each link has a lock that is also its version. An update notes versions on its way down, and takes a lock only at
// the version noted, so locking is all the validation that it needs: one lock to insert, and two to remove.
//
// Progress: updates block, as one that stops with a lock holds up others nearby. Searches take no lock and never wait,
// and nor does an update that has nothing to do.
// Invariant:
//   locked-for-good  An unlinked router keeps both of its locks, so nothing is ever written to it again.
// Departures: a lock that is only ever tried needs no separate ticket, so each is one 32-bit count that is odd while
// held. There are no sentinels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "storage/containers/detail/external_tree.hpp"

namespace skerry::containers {

// The locks of a router's two links, in one word so that one CAS takes both.
class VersionLocks {
 public:
  using Versions = std::uint64_t;

  explicit VersionLocks(Versions versions = 0) : word_(versions) {}

  [[nodiscard]] Versions versions() const { return word_.load(); }

  bool try_lock(std::size_t side, Versions noted) {
    if ((noted & unit(side)) != 0) return false;
    for (Versions found = noted; half(found, side) == half(noted, side);) {
      if (word_.compare_exchange_strong(found, found | unit(side))) return true;
    }
    return false;
  }
  bool try_lock_both(Versions noted) {
    const Versions both = unit(0) | unit(1);
    return (noted & both) == 0 && sync::cas(word_, noted, noted | both);
  }
  // Adds a difference, so that a count that wraps does not carry into its neighbour.
  void unlock(std::size_t side, Versions noted) {
    const std::uint32_t held = half(noted, side) + 1;
    word_.fetch_add((Versions{held + 1} - held) * unit(side));
  }

 private:
  static Versions unit(std::size_t side) { return Versions{1} << 32 * side; }
  static std::uint32_t half(Versions versions, std::size_t side) {
    return static_cast<std::uint32_t>(versions >> 32 * side);
  }

  sync::Atomic<Versions> word_;
};

template <class Key, class Value = Nothing, class Between = GreaterKey, class Memory = Heap>
class BstTk : public ExternalTree<Key, Value, Between, Memory, VersionLocks> {
  using Tree = ExternalTree<Key, Value, Between, Memory, VersionLocks>;
  using typename Tree::Router;

 public:
  using typename Tree::Thread;

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    typename Tree::PendingInsert pending(thread, key, value);
    for (;; back_off()) {
      const Edge edge = descend(key).second;
      if (Tree::match(edge.word, key) != nullptr) return false;
      const Word replacement = pending.over(edge.word);
      if (!edge.try_lock()) continue;
      edge.link->store(replacement);
      edge.unlock();
      pending.mark_published();
      return true;
    }
  }

  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    for (;; back_off()) {
      const auto [above, edge] = descend(probe);
      auto* victim = Tree::match(edge.word, probe);
      if (victim == nullptr || !test(std::as_const(*victim))) return false;
      reserve(thread, 2);
      if (above.link == nullptr ? remove_last(edge) : remove_parent(thread, above, edge)) {
        Memory::retire(thread, victim);
        return true;
      }
    }
  }

 private:
  // A link as it was read, after its version.
  struct Edge {
    VersionLocks* locks = nullptr;
    VersionLocks::Versions noted = 0;
    std::size_t side = 0;
    Link* link = nullptr;
    Word word = 0;

    static Edge read(VersionLocks& locks, std::size_t side, Link& link) {
      return {.locks = &locks, .noted = locks.versions(), .side = side, .link = &link, .word = link.load()};
    }
    [[nodiscard]] bool try_lock() const { return locks->try_lock(side, noted); }
    void unlock() const { locks->unlock(side, noted); }
  };

  static void back_off() {
    note_restart();
    sync::relax();
  }

  // The edges to a leaf's parent, and to the leaf.
  std::pair<Edge, Edge> descend(const auto& probe) {
    Edge above;
    Edge edge = Edge::read(root_lock_, 0, this->root());
    while (Router* router = Tree::router_in(edge.word)) {
      const std::size_t side = router->side_of(probe);
      above = std::exchange(edge, Edge::read(router->extra, side, router->child[side]));
    }
    return {above, edge};
  }

  static bool remove_last(const Edge& edge) {
    if (!edge.try_lock()) return false;
    edge.link->store(Tree::dead);
    edge.unlock();
    return true;
  }

  static bool remove_parent(Thread& thread, const Edge& above, const Edge& edge) {
    if (!above.try_lock()) return false;
    const bool locked = edge.locks->try_lock_both(edge.noted);
    if (locked) {
      Router* parent = Tree::router_in(above.word);
      above.link->store(parent->child[1 - edge.side].load());
      Memory::retire(thread, parent);
    }
    above.unlock();
    return locked;
  }

  VersionLocks root_lock_;
};

}  // namespace skerry::containers
