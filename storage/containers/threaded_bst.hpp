// The internal threaded tree of Chatterjee, Nguyen and Tsigas, "Efficient Lock-free Binary Search Trees" (2014).
//
// Every node holds an Entry. A link with no child is a thread: on the left to its own node, and on the right to the
// successor. Nothing balances the tree, so sorted keys make it a list. threaded_removal.hpp unlinks nodes.
//
// With conservative helping, an update finishes another's removal only if that is in its way. With eager helping, it
// finishes each one whose marked link its search follows.
//
// Progress: lock-free.
// Invariant:
//   threads-catch  A node moves only upwards, to replace its successor. A search that it overtakes ends at a thread,
//                  and follows that if its key is not less than the node's there.
// Departures: a removal takes effect on the node's `alive` word, and the paper's steps then tidy up. There are no back
// links, which can lead to freed nodes: an update that loses starts again, so the paper's bound of O(height +
// contention) steps does not hold. find() never helps, even when eager.
#pragma once

#include <cstddef>
#include <cstdint>

#include "base/heap.hpp"
#include "storage/containers/detail/threaded_removal.hpp"

namespace skerry::containers {

enum class Helping : std::uint8_t { conservative, eager };

template <class Key, class Value = Nothing, Helping helping = Helping::conservative, class Memory = Heap>
class ThreadedBst {
 public:
  using Entry = containers::Entry<Key, Value>;
  using Thread = typename Memory::Thread;

  ThreadedBst() = default;
  ThreadedBst(const ThreadedBst&) = delete;
  ThreadedBst& operator=(const ThreadedBst&) = delete;
  ~ThreadedBst() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const {
    const auto [edge, node] = threaded::locate<Node>(top_, probe);
    return node != nullptr && node->alive.load() != 0 ? node : nullptr;
  }

  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    typename Nodes<Memory>::template Owned<Node> fresh;
    for (;; note_restart()) {
      const auto [edge, node] = locate(thread, key);
      if (node != nullptr && node->alive.load() != 0) return false;
      if (node != nullptr || threaded::is_taken(edge.word)) {
        Removal(thread, top_).help(node != nullptr ? node : Removal::cause_of(edge));
        continue;
      }
      if (!fresh) fresh = Nodes<Memory>::template make<Node>(thread, key, value);
      // Relaxed: no other thread can reach it yet.
      fresh->child[threaded::right].store(edge.word, std::memory_order_relaxed);
      if (sync::commit(thread, edge.to(threaded::link_to(fresh.get())))) break;
    }
    publish(fresh);
    return true;
  }

  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    const auto found = locate(thread, probe);
    Node* victim = found.node;
    if (victim == nullptr || victim->alive.load() == 0 || !test(static_cast<const Entry&>(*victim))) return false;
    if (victim->alive.exchange(0) == 0) return false;
    // What a shortage leaves half done is finished by the next update that it obstructs.
    heap_allows([&] { Removal(thread, top_).finish(*victim, found.edge); });
    return true;
  }

  // Searches once a key, as a node may move while a walk is in its subtree.
  void visit_from(const auto& probe, auto visit) const {
    const auto [edge, equal] = threaded::locate<Node>(top_, probe);
    for (const threaded::Links* at = equal != nullptr ? equal : edge.target(); at != &top_;) {
      const auto& node = static_cast<const Node&>(*at);
      if (node.alive.load() != 0 && !visit(static_cast<const Entry&>(node))) return;
      at = threaded::locate<Node>(top_, Above{node.key}).edge.target();
    }
  }

  // In order, by the threads, which also reach a node that a shortage has left half shifted.
  bool dismantle(std::size_t steps) {
    Word rest = top_.child[threaded::left].load();
    for (; steps > 0 && threaded::target_of(rest) != &top_; --steps) {
      threaded::Links* least = threaded::target_of(rest);
      while (!threaded::is_thread(rest) && !threaded::is_thread(rest = least->child[threaded::left].load())) {
        least = threaded::target_of(rest);
      }
      rest = least->child[threaded::right].load();
      Nodes<Memory>::destroy(static_cast<Node*>(least));
    }
    top_.child[threaded::left].store(rest);
    return threaded::target_of(rest) == &top_;
  }

 private:
  struct Node : threaded::Links, Entry {
    Node(const Key& key, const Value& value) : Entry{key, value} {}

    sync::Atomic<std::uint32_t> alive{1};
  };
  using Removal = threaded::Removal<Node, Memory>;

  // Falls between a key and its successor.
  struct Above {
    const Key& key;

    friend std::strong_ordering operator<=>(const Key& other, const Above& above) {
      return other <= above.key ? std::strong_ordering::less : std::strong_ordering::greater;
    }
  };

  threaded::Found<Node> locate(Thread& thread, const auto& probe) {
    if constexpr (helping == Helping::eager) {
      for (;; note_restart()) {
        const auto found = threaded::locate<Node>(top_, probe, [](Word word) { return is_marked(word); });
        if (!is_marked(found.edge.word)) return found;
        Removal(thread, top_).help(Removal::cause_of(found.edge));
      }
    }
    return threaded::locate<Node>(top_, probe);
  }

  // Stands above all keys. Searches write nothing, but hand back links for updates to swap.
  mutable threaded::Links top_;
};

}  // namespace skerry::containers
