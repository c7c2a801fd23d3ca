// Adds up items by key prefix, and finds the prefixes that are worth naming. It knows no framework's style of key: a
// prefix ends where the keys that share it begin to differ.
//
// It is a radix tree of at most 65,536 nodes. When that is full, the lighter half is dropped. A dropped node's items
// stay counted under its ancestors, so the total is exact, and only a prefix that was once very rare can count short.
#pragma once

#include <bitset>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::cli {

// Not whole numbers, since a sampled key stands for many.
struct Usage {
  double items = 0;
  double bytes = 0;

  Usage& operator+=(const Usage& other) {
    items += other.items;
    bytes += other.bytes;
    return *this;
  }
  Usage operator-(const Usage& other) const { return {items - other.items, bytes - other.bytes}; }
};

struct KeyGroup {
  std::string prefix;
  Usage usage;
  bool is_rest = false;  // Some keys with this prefix are in other groups.

  // As safe text.
  [[nodiscard]] std::string label() const;
};

class PrefixTree {
 public:
  void add(std::string_view key, Usage usage);

  [[nodiscard]] Usage total() const { return root_.usage; }
  // At most so many, with the most bytes first. Each key is in exactly one.
  [[nodiscard]] std::vector<KeyGroup> groups(std::size_t limit) const;

 private:
  struct Node {
    std::string edge = {};             // What it adds to its parent's prefix.
    Usage usage = {};                  // Of all keys with its prefix.
    std::bitset<256> next_bytes = {};  // Those that have followed its prefix, also in children that were dropped.
    std::vector<Node> children = {};
  };
  class Grouping;

  [[nodiscard]] double weight_of(const Node& node) const;
  void list_weights(const Node& node, std::vector<double>& weights) const;
  // Returns how many nodes are left below this one.
  std::size_t drop_up_to(double weight, Node& node);

  Node root_;
  std::size_t size_ = 0;  // Without the root.
};

}  // namespace skerry::cli
