// Fraser's skip list (2004), as optimised by David, Guerraoui and Trigonakis, "Asynchronized Concurrency: The Secret to
// Scaling Concurrent Search Data Structures" (2015). It is move-ready.
//
// An insert takes effect at the lowest level, and then links the others from the bottom up. A removal takes effect on
// the node's `alive` word, and then marks its links from the top down. Searches only read, and so does an update's
// first one, so an update that has nothing to do writes nothing.
//
// Progress: lock-free.
// Invariants:
//   marks-top-down  A node that is unmarked at any level is in the lowest list, so a search may go down from it.
//   no-twins        A node is never linked in front of one with its key, so a search for a key meets all that have it.
//   last-owner      An inserter may link a level after the remover has passed. So whichever of the two finishes last
//                   unlinks the node everywhere, and retires it.
// Departures: the paper does not say when a node may be freed, so the last two invariants are ours. Fraser removes by
// clearing the value; `alive` does that here, for any type of value.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "storage/containers/move.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class WordKind = MovableWords, class Memory = Heap>
class SkipList {
 public:
  using Entry = containers::Entry<Key, Value>;
  using Thread = typename Memory::Thread;
  using Words = WordKind;

  static constexpr std::uint32_t most_levels = 28;

 private:
  static constexpr Word living = 2;
  static constexpr Word gone = 0;

  // Its links follow it in memory.
  struct Node : Entry {
    Node(const Key& key, const Value& value, std::uint32_t levels) : Entry{key, value}, height(levels) {
      std::uninitialized_value_construct_n(links(), height);
    }
    static std::size_t size_for(std::uint32_t levels) { return sizeof(Node) + levels * sizeof(Link); }
    [[nodiscard]] std::size_t size_with_tail() const { return size_for(height); }
    Link* links() { return reinterpret_cast<Link*>(this + 1); }

    sync::Atomic<std::uint32_t> owners{2};
    const std::uint32_t height;
    Link alive{living};
  };

  // At each level, the last unmarked link before a key, and the first unmarked node from it on.
  struct Window {
    std::array<Link*, most_levels> links;
    std::array<Node*, most_levels> nodes;
  };

 public:
  struct Take {
    sync::Swap swap;
    Node* node = nullptr;

    [[nodiscard]] const Value& value() const { return node->value; }
  };
  struct Put {
    sync::Swap swap;
    typename Nodes<Memory>::template Owned<Node> node;
    Window window;
  };

  // Whoever knows the seed can choose keys that make it a list.
  explicit SkipList(std::uint64_t seed = 0) : seed_(seed) {}
  SkipList(const SkipList&) = delete;
  SkipList& operator=(const SkipList&) = delete;
  ~SkipList() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const { return find_node(probe); }
  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    return put_by_halves(*this, thread, key, value);
  }
  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    return remove_by_halves(*this, thread, probe, test);
  }

  void visit_from(const auto& probe, auto visit) const {
    for (Node* node = first_from(probe); node != nullptr; node = node_in(Words::read(node->links()[0]))) {
      if (is_alive(*node) && !visit(static_cast<const Entry&>(*node))) return;
    }
  }

  bool dismantle(std::size_t steps) {
    for (; steps > 0 && head_[0].load() != 0; --steps) {
      Node* node = node_in(head_[0].load());
      head_[0].store(node->links()[0].load());
      Nodes<Memory>::destroy(node);
    }
    return head_[0].load() == 0;
  }

  bool prepare_take(Thread& /*thread*/, Take& take, const auto& probe) {
    take.node = find_node(probe);
    if (take.node == nullptr) return false;
    take.swap = {.word = &take.node->alive, .expected = living, .desired = gone};
    return true;
  }
  void finish(Thread& thread, Take& take) {
    mark_links(thread, *take.node);
    disown(thread, *take.node);
  }

  bool prepare_put(Thread& thread, Put& put, const Key& key, const Value& value) {
    const std::uint32_t height = put.node ? put.node->height : draw_height(thread);
    Window& window = put.window;
    for (Marked marked = Marked::pass;; marked = Marked::unlink) {
      search(thread, key, height, marked, window);
      Node* next = window.nodes[0];
      if (next != nullptr && next->key == key) {
        if (is_alive(*next)) return false;
        note_help();
        mark_links(thread, *next);
      } else if (Words::read(*window.links[0]) == sync::pack(next)) {
        break;
      }
    }
    if (!put.node) {
      put.node = Nodes<Memory>::template make_sized<Node>(thread, Node::size_for(height), key, value, height);
    }
    // Relaxed: no other thread can reach it yet.
    for (std::uint32_t level = 0; level < height; ++level) {
      put.node->links()[level].store(sync::pack(window.nodes[level]), std::memory_order_relaxed);
    }
    put.swap = {
        .word = window.links[0], .expected = sync::pack(window.nodes[0]), .desired = sync::pack(put.node.get())};
    return true;
  }
  void finish(Thread& thread, Put& put) {
    Node& node = *put.node.release();
    for (std::uint32_t levels = levels_.load(); levels < node.height;) {
      if (levels_.compare_exchange_strong(levels, node.height)) break;
    }
    for (std::uint32_t level = 1; level < node.height && link_level(thread, node, level, put.window);) ++level;
    disown(thread, node);
  }

 private:
  enum class Marked : std::uint8_t { pass, unlink };

  static Node* node_in(Word word) { return sync::unpack<Node>(word); }
  static bool is_alive(const Node& node) { return Words::read(node.alive) == living; }

  [[nodiscard]] std::uint32_t draw_height(sync::Participant& thread) const {
    std::uint64_t bits = (seed_ + thread.next_ticket() + (std::uint64_t{thread.id()} << 48)) * 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 32) * 0xbf58476d1ce4e5b9;
    return std::min(1 + static_cast<std::uint32_t>(std::countl_zero(bits)), most_levels);
  }

  // The first node from a key on that was unmarked when it was met.
  [[nodiscard]] Node* first_from(const auto& probe) const {
    const Link* tower = head_.data();
    Node* node = nullptr;
    for (std::uint32_t level = levels_.load(); level-- > 0;) {
      for (node = node_in(Words::read(tower[level])); node != nullptr;) {
        const Word next = Words::read(node->links()[level]);
        if (!is_marked(next)) {
          const auto order = node->key <=> probe;
          if (order == 0) return node;
          if (order > 0) break;
          tower = node->links();
        }
        node = node_in(next);
      }
    }
    return node;
  }

  [[nodiscard]] Node* find_node(const auto& probe) const {
    Node* node = first_from(probe);
    return node != nullptr && node->key == probe && is_alive(*node) ? node : nullptr;
  }

  void search(Thread& thread, const Key& key, std::uint32_t least_levels, Marked marked, Window& window) {
    while (!try_search(thread, key, least_levels, marked, window)) note_restart();
  }

  bool try_search(Thread& thread, const Key& key, std::uint32_t least_levels, Marked marked, Window& window) {
    Link* tower = head_.data();
    for (std::uint32_t level = std::max(levels_.load(), least_levels); level-- > 0;) {
      const Word first = Words::read(tower[level]);
      if (marked == Marked::unlink && is_marked(first)) return false;
      Node* node = node_in(first);
      while (node != nullptr) {
        const Word next = Words::read(node->links()[level]);
        if (!is_marked(next)) {
          if (node->key >= key) break;
          tower = node->links();
        } else if (marked == Marked::unlink && !unlink(thread, tower[level], *node, next, key)) {
          return false;
        }
        node = node_in(next);
      }
      window.links[level] = &tower[level];
      window.nodes[level] = node;
    }
    return true;
  }

  // `searched` is the very key of the node that this thread is removing, if any.
  static bool unlink(Thread& thread, Link& link, const Node& node, Word next, const Key& searched) {
    if (&node.key != &searched) note_help();
    return Words::commit(thread, {.word = &link, .expected = sync::pack(&node), .desired = next & ~mark_bit});
  }

  // False if the node is being removed.
  bool link_level(Thread& thread, Node& node, std::uint32_t level, Window& window) {
    for (Link& own = node.links()[level];; note_restart()) {
      const Node* successor = window.nodes[level];
      const Word wanted = sync::pack(successor);
      const Word held = own.load();
      if (is_marked(held) || (held != wanted && !sync::cas(own, held, wanted))) return false;
      const bool twin = successor != nullptr && successor->key == node.key;
      if (!twin && sync::cas(*window.links[level], wanted, sync::pack(&node))) return true;
      search(thread, node.key, node.height, Marked::unlink, window);
    }
  }

  static void mark_links(Thread& thread, Node& node) {
    for (std::uint32_t level = node.height; level-- > 0;) sync::freeze(thread, node.links()[level], mark_bit);
  }

  void disown(Thread& thread, Node& node) {
    if (node.owners.fetch_sub(1) != 1) return;
    Window window;
    search(thread, node.key, node.height, Marked::unlink, window);
    Memory::retire(thread, &node);
  }

  const std::uint64_t seed_;
  sync::Atomic<std::uint32_t> levels_{1};  // Where searches start. It only rises, and is never needed to be right.
  std::array<Link, most_levels> head_{};
};

}  // namespace skerry::containers
