// The links of a ThreadedBst, and the search that follows them.
#pragma once

#include <array>
#include <compare>
#include <cstddef>

#include "storage/containers/container.hpp"
#include "storage/sync/dcas.hpp"

namespace skerry::containers::threaded {

inline constexpr std::size_t left = 0;
inline constexpr std::size_t right = 1;

// Beside mark_bit, which says that the link's owner is being removed:
inline constexpr Word thread_bit = 2;
inline constexpr Word flag_bit = Word{1} << sync::high_shift;  // Its target is being removed.
inline constexpr Word shift_bit = flag_bit << 1;               // Its target is to replace its successor.
inline constexpr Word held_bit = flag_bit << 2;  // It is one of two links to a subtree that changes hands.

inline bool is_thread(Word word) { return (word & thread_bit) != 0; }
// Only the removal that has taken a link may change it.
inline bool is_taken(Word word) { return (word & (mark_bit | flag_bit | shift_bit | held_bit)) != 0; }

struct Links;
inline Word link_to(const Links* node) { return sync::pack(node); }
inline Links* target_of(Word word) { return sync::unpack<Links>(word); }

struct Links {
  std::array<Link, 2> child{link_to(this) | thread_bit, 0};
};

// A link as it was read.
struct Edge {
  Links* owner = nullptr;
  std::size_t side = left;
  Word word = 0;

  static Edge read(Links& owner, std::size_t side) { return {&owner, side, sync::read(owner.child[side])}; }
  [[nodiscard]] Links* target() const { return target_of(word); }
  [[nodiscard]] sync::Swap to(Word desired) const {
    return {.word = &owner->child[side], .expected = word, .desired = desired};
  }
};

// The node with a key and the edge that led to it, or else no node and the thread where the key belongs.
template <class Node>
struct Found {
  Edge edge;
  Node* node = nullptr;
};

// Also ends, with no node, at the first word that it `stops` for.
template <class Node>
Found<Node> locate(Links& top, const auto& probe, auto stops) {
  for (Edge edge = Edge::read(top, left);;) {
    const bool threaded = is_thread(edge.word);
    if (stops(edge.word) || (threaded && (edge.side == left || edge.target() == &top))) return {edge};
    auto& node = static_cast<Node&>(*edge.target());
    const auto order = node.key <=> probe;
    if (order == 0) return {edge, &node};
    if (threaded && order > 0) return {edge};
    edge = Edge::read(node, order < 0 ? right : left);
  }
}

template <class Node>
Found<Node> locate(Links& top, const auto& probe) {
  return locate<Node>(top, probe, [](Word /*word*/) { return false; });
}

}  // namespace skerry::containers::threaded
