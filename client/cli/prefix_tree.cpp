#include "client/cli/prefix_tree.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t max_tree_nodes = 65'536;
constexpr std::string_view separators = ":/._-|#=,;@~ ";
constexpr std::string_view decimal_digits = "0123456789";

bool is_separator(char byte) { return separators.find(byte) != std::string_view::npos; }
bool is_digit(char byte) { return byte >= '0' && byte <= '9'; }
bool is_letter(char byte) { return !is_separator(byte) && !is_digit(byte); }
bool is_hex_digit(char byte) { return is_digit(byte) || (byte >= 'a' && byte <= 'f') || (byte >= 'A' && byte <= 'F'); }

std::size_t digits_among(const std::bitset<256>& bytes) {
  const auto is_there = [&](char digit) { return bytes[static_cast<unsigned char>(digit)]; };
  return static_cast<std::size_t>(std::ranges::count_if(decimal_digits, is_there));
}

}  // namespace

// One walk of the tree. It makes a group of each name that no shorter name covers, and of each longer name that has at
// least a given share of the items or of the bytes.
class PrefixTree::Grouping {
 public:
  Grouping(const PrefixTree& tree, double share) : least_{tree.total().items * share, tree.total().bytes * share} {
    const Usage rest = tree.total() - visit_children(tree.root_, {});
    if (rest.items >= 0.5) groups.push_back({.prefix = "", .usage = rest, .is_rest = !groups.empty()});
  }

  std::vector<KeyGroup> groups;

 private:
  struct Place {
    bool is_covered = false;  // A shorter prefix is a name.
    bool may_be_id = false;   // The word that is being read began among numbers or hashes.
  };

  // These two return what they have put in groups.
  Usage visit_children(const Node& node, Place place) {
    // A few digits are versions, as in Django's :1: and :2:. More are the IDs that make each key different.
    const bool has_ids = digits_among(node.next_bytes) >= 4;
    Usage grouped;
    for (const Node& child : node.children) {
      const bool may_be_id = place.may_be_id || (has_ids && is_hex_digit(child.edge.front()));
      grouped += visit(child, {.is_covered = place.is_covered, .may_be_id = may_be_id});
    }
    return grouped;
  }

  Usage visit(const Node& node, Place place) {
    if (node.next_bytes.none()) return {};  // One key is no group.
    const std::size_t word_end = node.edge.find_first_of(separators);
    // A hash that many keys share is no ID, but a salt, as WordPress has.
    const bool is_id = place.may_be_id && node.edge.find_first_of(decimal_digits) < word_end && node.usage.items < 100;
    if (is_id) return {};

    prefix_ += node.edge;
    const std::size_t name_size = name_size_at(node);
    Usage grouped = visit_children(node, {.is_covered = place.is_covered || name_size > 0,
                                          .may_be_id = place.may_be_id && word_end == std::string::npos});
    const Usage rest = node.usage - grouped;
    const bool matters = !place.is_covered || rest.items >= least_.items || rest.bytes >= least_.bytes;
    if (name_size > 0 && rest.items >= 0.5 && matters) {
      groups.push_back({.prefix = prefix_.substr(0, name_size), .usage = rest, .is_rest = grouped.items > 0});
      grouped = node.usage;
    }
    prefix_.resize(prefix_.size() - node.edge.size());
    return grouped;
  }

  // The size of the longest name that ends within the node's edge, or 0.
  [[nodiscard]] std::size_t name_size_at(const Node& node) const {
    // An ID may follow a word with no separator, as in user123. Random IDs seldom share three letters by chance.
    const std::size_t choices = node.next_bytes.count();
    const bool ends_in_word = node.edge.size() >= 3 && std::all_of(node.edge.end() - 3, node.edge.end(), is_letter);
    if (ends_in_word && (choices >= 3 || choices == digits_among(node.next_bytes))) return prefix_.size();

    // Otherwise a name ends in a separator. Numbers at its end, such as a date, are left off unless they are all it
    // has.
    const bool has_letters = std::ranges::any_of(prefix_, is_letter);
    const std::size_t edge_start = prefix_.size() - node.edge.size();
    for (std::size_t size = prefix_.size(); size > edge_start; --size) {
      if (!is_separator(prefix_[size - 1])) continue;
      const std::size_t last = prefix_.find_last_not_of(separators, size - 1);
      if (last == std::string::npos || last + 1 < edge_start) break;  // Such a separator is the first byte of an ID.
      const std::string_view head = std::string_view(prefix_).substr(0, last + 1);
      if (!has_letters || std::ranges::any_of(head.substr(head.find_last_of(separators) + 1), is_letter)) return size;
    }
    return 0;
  }

  Usage least_;
  std::string prefix_;  // Of the node that is being visited.
};

std::string KeyGroup::label() const { return escape(prefix) + (is_rest ? "* (the rest)" : "*"); }

void PrefixTree::add(std::string_view key, Usage usage) {
  Node* node = &root_;
  for (node->usage += usage; !key.empty(); node->usage += usage) {
    node->next_bytes.set(static_cast<unsigned char>(key.front()));
    const auto child = std::ranges::find(node->children, key.front(), [](const Node& one) { return one.edge.front(); });
    if (child == node->children.end()) {
      node->children.push_back({.edge = std::string(key), .usage = usage});
      ++size_;
      break;
    }
    node = &*child;
    const auto shared = static_cast<std::size_t>(std::ranges::mismatch(key, node->edge).in1 - key.begin());
    if (shared < node->edge.size()) {
      Node lower = std::exchange(*node, {.edge = node->edge.substr(0, shared), .usage = node->usage});
      lower.edge.erase(0, shared);
      node->next_bytes.set(static_cast<unsigned char>(lower.edge.front()));
      node->children.push_back(std::move(lower));
      ++size_;
    }
    key.remove_prefix(shared);
  }
  if (size_ + 2 <= max_tree_nodes) return;  // The next key may add two.
  std::vector<double> weights;
  list_weights(root_, weights);
  const auto median = weights.begin() + std::ssize(weights) / 2;
  std::ranges::nth_element(weights, median);
  size_ = drop_up_to(*median, root_);
}

double PrefixTree::weight_of(const Node& node) const {
  return node.usage.items / total().items + node.usage.bytes / std::max(total().bytes, 1.0);
}

void PrefixTree::list_weights(const Node& node, std::vector<double>& weights) const {
  weights.push_back(weight_of(node));
  for (const Node& child : node.children) list_weights(child, weights);
}

std::size_t PrefixTree::drop_up_to(double weight, Node& node) {
  std::erase_if(node.children, [&](const Node& child) { return weight_of(child) <= weight; });
  node.children.shrink_to_fit();
  std::size_t left = node.children.size();
  for (Node& child : node.children) left += drop_up_to(weight, child);
  return left;
}

std::vector<KeyGroup> PrefixTree::groups(std::size_t limit) const {
  // The finest grouping that fits the limit, if any does.
  std::vector<KeyGroup> groups;
  for (const double share : {0.001, 0.002, 0.005, 0.01, 0.02, 0.05}) {
    groups = Grouping(*this, share).groups;
    if (groups.size() <= limit) break;
  }
  const auto bytes_of = [](const KeyGroup& group) { return group.usage.bytes; };
  if (groups.size() > limit) {
    std::erase_if(groups, [](const KeyGroup& group) { return group.prefix.empty(); });
    std::ranges::stable_sort(groups, std::greater(), bytes_of);
    groups.resize(limit - 1);
    Usage listed;
    for (const KeyGroup& group : groups) listed += group.usage;
    groups.push_back({.prefix = "", .usage = total() - listed, .is_rest = true});
  }
  std::ranges::stable_sort(groups, std::greater(), bytes_of);
  return groups;
}

}  // namespace skerry::cli
