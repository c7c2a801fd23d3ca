// What the three external trees share: their nodes, and all that does not update them.
//
// Entries are leaves. A router has two links, and left < its key <= right. A link with no pointer is a dead leaf,
// which is also all that an empty tree has. Nothing balances the tree, so sorted keys make it a list.
//
// Invariant:
//   ranges-grow  The keys that lead to a node only become more while it is in the tree. So a search that is overtaken
//                still ends at a leaf that was its key's at some instant since it began.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <numeric>
#include <utility>

#include "storage/containers/container.hpp"
#include "storage/containers/detail/nodes.hpp"

namespace skerry::containers {

// Each of these gives a router's key: above `low`, and at most `high`.
struct GreaterKey {
  template <class Key>
  Key operator()(const Key& /*low*/, const Key& high) const {
    return high;
  }
};

struct Midpoint {
  template <class Key>
  Key operator()(const Key& low, const Key& high) const {
    if constexpr (std::integral<Key>) return std::midpoint(high, low);  // Rounds towards the first.
    return high;
  }
};

template <class Key, class Value, class Between, class Memory, class Extra = Nothing>
class ExternalTree {
 public:
  using Entry = containers::Entry<Key, Value>;
  using Thread = typename Memory::Thread;

  ExternalTree() = default;
  ExternalTree(const ExternalTree&) = delete;
  ExternalTree& operator=(const ExternalTree&) = delete;
  ~ExternalTree() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const {
    Word word = root_.load();
    while (Router* router = router_in(word)) word = router->towards(probe).load();
    return match(word, probe);
  }

  // Searches once a leaf, as a stack of routers could not be bounded.
  void visit_from(const auto& probe, auto visit) const {
    for (const Key* next = visit_leaf(probe, visit); next != nullptr;) next = visit_leaf(*next, visit);
  }

  // Rotates to the right until the top has no router on its left, so that it needs no stack.
  bool dismantle(std::size_t steps) {
    Word rest = root_.load();
    for (; steps > 0 && router_in(rest) != nullptr; --steps) {
      Router* top = router_in(rest);
      const Word left = top->child[0].load();
      if (Router* below = router_in(left)) {
        top->child[0].store(below->child[1].load());
        below->child[1].store(std::exchange(rest, left));
      } else {
        rest = top->child[1].load();
        destroy_leaf(left);
        Nodes<Memory>::destroy(top);
      }
    }
    const bool over = router_in(rest) == nullptr;
    if (over) destroy_leaf(std::exchange(rest, dead));
    root_.store(rest);
    return over;
  }

 protected:
  static constexpr Word dead = 0;
  static constexpr Word leaf_bit = 2;

  struct Router {
    Router(Key routing, Word left, Word right) : child{left, right}, key(std::move(routing)) {}

    [[nodiscard]] std::size_t side_of(const auto& probe) const { return key <= probe ? 1 : 0; }
    Link& towards(const auto& probe) { return child[side_of(probe)]; }

    std::array<Link, 2> child;
    const Key key;
    [[no_unique_address]] Extra extra;
  };
  using NewLeaf = typename Nodes<Memory>::template Owned<Entry>;
  using NewRouter = typename Nodes<Memory>::template Owned<Router>;

  static Router* router_in(Word word) { return (word & leaf_bit) == 0 ? sync::unpack<Router>(word) : nullptr; }
  // Of a word that leads to no router.
  static Entry* leaf_in(Word word) { return sync::unpack<Entry>(word); }
  static Entry* match(Word word, const auto& probe) {
    Entry* leaf = leaf_in(word);
    return leaf != nullptr && leaf->key == probe ? leaf : nullptr;
  }

  // The nodes of one insert. The leaf is made at the first need, and kept through retries.
  class PendingInsert {
   public:
    PendingInsert(Thread& thread, const Key& key, const Value& value) : thread_(thread), key_(key), value_(value) {}

    // What takes the place of a leaf, dead or alive.
    Word over(Word old) {
      const Entry* other = leaf_in(old);
      if (other == nullptr) return alone();
      const bool lesser = key_ < other->key;
      return beside(old, lesser ? Between{}(key_, other->key) : Between{}(other->key, key_));
    }
    Word beside(Word other, Key routing) {
      const Word leaf = alone();
      other &= ~mark_bit;
      const bool lesser = key_ < routing;
      router_ = Nodes<Memory>::template make<Router>(thread_, std::move(routing), lesser ? leaf : other,
                                                     lesser ? other : leaf);
      return sync::pack(router_.get());
    }
    Word alone() {
      router_.reset();
      if (!leaf_) leaf_ = Nodes<Memory>::template make<Entry>(thread_, key_, value_);
      return sync::pack(leaf_.get()) | leaf_bit;
    }
    void mark_published() { publish(leaf_, router_); }

   private:
    Thread& thread_;
    const Key& key_;
    const Value& value_;
    NewLeaf leaf_;
    NewRouter router_;
  };

  Link& root() { return root_; }

 private:
  static void destroy_leaf(Word word) {
    if (Entry* leaf = leaf_in(word)) Nodes<Memory>::destroy(leaf);
  }

  // Gives the key at which the next leaf's range begins, or null to stop.
  const Key* visit_leaf(const auto& from, auto& visit) const {
    const Key* end = nullptr;
    Word word = root_.load();
    while (Router* router = router_in(word)) {
      const std::size_t side = router->side_of(from);
      if (side == 0 && (end == nullptr || router->key < *end)) end = &router->key;
      word = router->child[side].load();
    }
    const Entry* leaf = leaf_in(word);
    const bool within = leaf != nullptr && leaf->key >= from && (end == nullptr || leaf->key < *end);
    return within && !visit(*leaf) ? nullptr : end;
  }

  Link root_{dead};
};

}  // namespace skerry::containers
