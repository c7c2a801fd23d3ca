// The unordered list of Zhang, Zhao, Yang, Liu and Spear, "Practical Non-blocking Unordered Lists" (2013), apart from
// how requests are enlisted. UnorderedList has one of these, and WaitFreeHashTable many.
//
// An update takes effect as its request becomes the head. Only then does it walk on to the nearest older request with
// its key, which tells it whether it changed anything. Keys need only equality, and values a default.
//
// Progress: every walk goes to older requests only, so it ends within the length that the list had when it began.
// Invariants:
//   nearest-decides  A key is present if its newest valid request is an insert, settled or not.
//   one-retirer      An invalid request's link is marked, and whoever's CAS unlinks it retires it.
// Departures: the paper unlinks by plain stores, which can bring a node back, and so needs a garbage collector. Here
// it takes a mark and one attempt at a CAS. The paper's list is a set: finding a value is ours, and so is a removal
// with a test, which is only lock-free.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>

#include "storage/containers/detail/enlisting.hpp"
#include "storage/containers/detail/nodes.hpp"

namespace skerry::containers {

template <class Key, std::default_initializable Value, class Memory>
class RequestChain {
 public:
  using Entry = containers::Entry<Key, Value>;
  using Thread = typename Memory::Thread;

  [[nodiscard]] const Entry* find(const auto& probe) const { return find_from(head_.newest.load(), probe); }

  bool insert(Thread& thread, auto& enlisting, const Key& key, const Value& value) {
    Node& node = *Nodes<Memory>::template make<Node>(thread, key, value, State::inserting).release();
    enlisting.enlist(thread, head_, node);
    const bool absent = walk(thread, node, [](Node& /*related*/, State state) { return state; }) <= State::removing;
    if (!sync::cas(node.state, State::inserting, absent ? State::present : State::invalid)) {
      // A removal has left it to this request to go on to whichever one holds the key.
      note_help();
      remove_older(thread, enlisting, node);
    } else if (!absent) {
      node.next.fetch_or(mark_bit);
    }
    return absent;
  }

  bool remove(Thread& thread, auto& enlisting, const Key& key, AnyEntry /*test*/) {
    Node& node = *Nodes<Memory>::template make<Node>(thread, key, Value{}, State::removing).release();
    enlisting.enlist(thread, head_, node);
    return remove_older(thread, enlisting, node);
  }

  bool remove(Thread& thread, auto& enlisting, const auto& probe, auto test) {
    for (;; note_restart()) {
      const Word newest = head_.newest.load();
      const Entry* found = find_from(newest, probe);
      if (found == nullptr || !test(*found)) return false;
      auto node = Nodes<Memory>::template make<Node>(thread, found->key, Value{}, State::removing);
      if (enlisting.enlist_after(thread, head_, newest, *node)) return remove_older(thread, enlisting, *node.release());
    }
  }

  // In no order, and in time that grows as the square of the length. It passes over no key that stays.
  void visit(auto visit) const {
    const Word newest = head_.newest.load();
    for (const Node* node = node_in(newest); node != nullptr; node = node_in(node->next.load())) {
      if (node->state.load() > State::removing && find_from(newest, node->key) == node) {
        visit(static_cast<const Entry&>(*node));
      }
    }
  }

  bool dismantle(std::size_t& steps) {
    for (Node* node = nullptr; steps > 0 && (node = node_in(head_.newest.load())) != nullptr; --steps) {
      head_.newest.store(node->next.load());
      Nodes<Memory>::destroy(node);
    }
    return node_in(head_.newest.load()) == nullptr;
  }

 private:
  // The first two mean that the key is absent.
  enum class State : std::uint8_t { invalid, removing, inserting, present };

  struct Node : Request, Entry {
    Node(const Key& key, const Value& value, State initial) : Entry{key, value}, state(initial) {}

    sync::Atomic<State> state;
  };

  static Node* node_in(Word word) { return static_cast<Node*>(Head::request_in(word)); }

  // Of a run of unsettled inserts, only the oldest can be the one that took effect.
  static const Node* find_from(Word newest, const auto& probe) {
    const Node* oldest_insert = nullptr;
    for (const Node* node = node_in(newest); node != nullptr; node = node_in(node->next.load())) {
      if (node->key != probe) continue;
      const State state = node->state.load();
      if (state == State::present) return node;
      if (state == State::removing) break;
      if (state == State::inserting) oldest_insert = node;
    }
    // If it has been overturned meanwhile, a removal has taken effect since this search began.
    return oldest_insert != nullptr && oldest_insert->state.load() > State::removing ? oldest_insert : nullptr;
  }

  // Unlinks what is invalid on the way. `meet` answers `invalid` to go on past a request with the key.
  static State walk(Thread& thread, Node& own, auto meet) {
    Link* link = &own.next;
    for (Node* node = node_in(link->load()); node != nullptr;) {
      Word next = node->next.load();
      if (!is_marked(next) && node->key == own.key) {
        const State met = meet(*node, node->state.load());
        if (met == State::present) next = node->next.load();
        if (is_marked(next)) unlink(thread, *link, *node, next);
        if (met != State::invalid) return met;
      }
      if (is_marked(next)) {
        note_help();
        unlink(thread, *link, *node, next);
      } else {
        link = &node->next;
      }
      node = node_in(next);
    }
    return State::invalid;
  }

  static void unlink(Thread& thread, Link& link, Node& node, Word next) {
    if (can_retire(thread, 1) && sync::cas(link, sync::pack(static_cast<Request*>(&node)), next & ~mark_bit)) {
      Memory::retire(thread, &node);
    }
  }

  static void invalidate(Node& node) {
    node.state.store(State::invalid);
    node.next.fetch_or(mark_bit);
  }

  bool remove_older(Thread& thread, auto& enlisting, Node& own) {
    const State met = walk(thread, own, [](Node& related, State state) {
      if (state == State::inserting) related.state.compare_exchange_strong(state, State::removing);
      if (state == State::present) invalidate(related);
      return state;
    });
    invalidate(own);
    if (own.next.load() == mark_bit && can_retire(thread, 1) && enlisting.make_empty(head_, own)) {
      Memory::retire(thread, &own);
    }
    return met > State::removing;
  }

  Head head_;
};

}  // namespace skerry::containers
