// The links, branches and paths of the tree, and how a key picks its way.
//
//   link  [ version: 15 | Item* or Branch* | leaf | frozen | 0 ]
//
// A leaf is the Item itself. A removed one leaves a `tombstone`. Only the root is ever `vacant`, and it never freezes.
// Each byte of a key gives nine bits, the first saying that the byte is there, so that "a" sorts before "a\0".
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "storage/memory/item.hpp"
#include "storage/memory/pool.hpp"
#include "storage/options.hpp"
#include "storage/sync/dcas.hpp"

namespace skerry::storage::bst {

using sync::Word;
using Link = sync::Atomic<Word>;

inline constexpr Word frozen = 0b010;
inline constexpr Word leaf = 0b100;
inline constexpr Word vacant = 0;
inline constexpr Word tombstone = frozen;

// Bit positions only grow on the way down, so no path is longer than this.
inline constexpr std::size_t max_depth = max_key_size * 9 + 1;

// 16 times the byte, plus the bit from 0 to 8.
using Bit = std::uint16_t;
inline constexpr Bit no_difference = UINT16_MAX;

struct Branch {
  std::array<Link, 2> child;
  Bit bit;  // The first at which the keys below differ.
};

static_assert(sizeof(Branch) == Pool::branch_size);

// Memory for the copy of a Branch: taken when first asked for, and given back unless the copy is published.
class Spare {
 public:
  explicit Spare(NodePool& branches) : branches_(branches) {}
  Spare(const Spare&) = delete;
  Spare& operator=(const Spare&) = delete;
  ~Spare() {
    if (memory_ != nullptr) branches_.free(memory_);
  }

  // Null when memory is short.
  void* get() {
    if (memory_ == nullptr) memory_ = branches_.allocate(Priority::reclaiming);
    return memory_;
  }
  void release() { memory_ = nullptr; }

 private:
  NodePool& branches_;
  void* memory_ = nullptr;
};

inline bool is_frozen(Word word) { return (word & frozen) != 0; }
inline Item* leaf_in(Word word) { return (word & leaf) != 0 ? sync::unpack<Item>(word) : nullptr; }
inline Branch* branch_in(Word word) { return (word & leaf) != 0 ? nullptr : sync::unpack<Branch>(word); }
inline Word link_to(const Item* item) { return sync::pack(item) | leaf; }

// What to swap in for `old`. A key that comes and goes leaves a link as it found it but for the version, which is what
// fails an insert that was prepared before. A tombstone needs none, as it never changes.
inline Word next_version(Word old, Word fresh) {
  return fresh == tombstone ? tombstone : fresh | ((old & sync::high_mask) + (Word{1} << sync::high_shift));
}

inline unsigned symbol_at(std::string_view key, std::size_t byte) {
  return byte < key.size() ? 256U | static_cast<unsigned char>(key[byte]) : 0;
}

inline unsigned side_of(std::string_view key, Bit bit) { return symbol_at(key, bit / 16U) >> (8 - bit % 16U) & 1; }

inline Bit first_difference(std::string_view one, std::string_view other) {
  const auto byte = static_cast<std::size_t>(std::ranges::mismatch(one, other).in1 - one.begin());
  const unsigned difference = symbol_at(one, byte) ^ symbol_at(other, byte);
  if (difference == 0) return no_difference;
  return static_cast<Bit>(16 * byte + 9 - static_cast<unsigned>(std::bit_width(difference)));
}

// The links that one search passed, each with the word that it read there.
class Path {
 public:
  struct Step {
    Link* link;
    Word word;
  };

  Path(Link& root, std::string_view key) {
    for (Link* link = &root;;) {
      const Word word = sync::read(*link);
      steps_[size_++] = {.link = link, .word = word};
      Branch* branch = branch_in(word);
      if (branch == nullptr) return;
      link = &branch->child[side_of(key, branch->bit)];
    }
  }

  const Step& operator[](std::size_t depth) const { return steps_[depth]; }
  [[nodiscard]] std::size_t depth() const { return size_ - 1; }
  [[nodiscard]] const Step& top() const { return steps_[depth()]; }
  void pop() { --size_; }

  [[nodiscard]] Branch& owner(std::size_t depth) const { return *branch_in(steps_[depth - 1].word); }
  [[nodiscard]] bool went_left(std::size_t depth) const { return steps_[depth].link == owner(depth).child.data(); }
  [[nodiscard]] Link& sibling(std::size_t depth) const { return owner(depth).child[went_left(depth) ? 1 : 0]; }

  // Ends the path at the subtree that a Branch at `bit` would go above. A second descent could misroute instead.
  void cut(Bit bit) {
    while (depth() > 0 && owner(depth()).bit > bit) pop();
  }
  // The depth of the last link that can still be swapped.
  [[nodiscard]] std::size_t anchor() const {
    std::size_t at = depth();
    while (is_frozen(steps_[at].word)) --at;
    return at;
  }

 private:
  std::array<Step, max_depth> steps_;  // Left uninitialised: most paths use a hundredth of it.
  std::size_t size_ = 0;
};

// Visits leaves from left to right, without recursion.
class Walk {
 public:
  // The last one added is visited first.
  void add(Word subtree) { pending_[size_++] = subtree; }

  Item* next() {
    while (size_ > 0) {
      Word word = pending_[--size_];
      while (const Branch* branch = branch_in(word)) {
        add(sync::read(branch->child[1]));
        word = sync::read(branch->child[0]);
      }
      if (Item* item = leaf_in(word)) return item;
    }
    return nullptr;
  }

 private:
  std::array<Word, max_depth> pending_;
  std::size_t size_ = 0;
};

// Some leaf under a link. It speaks for the bits that all keys there have in common.
inline Item* any_leaf(const Link& link) {
  Walk walk;
  walk.add(sync::read(link));
  return walk.next();
}

}  // namespace skerry::storage::bst
