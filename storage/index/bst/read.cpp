// The tree's searches. None of them writes.

#include <array>

#include "storage/index/bst/bst.hpp"

namespace skerry::storage::bst {

Position Bst::find(const Key& key) const {
  Link* link = &root_;
  Word word = sync::read(*link);
  while (Branch* branch = branch_in(word)) {
    link = &branch->child[side_of(key.text, branch->bit)];
    word = sync::read(*link);
  }
  Item* item = leaf_in(word);
  if (item == nullptr || !same_key(item->key(), key.text)) return {};
  return {.item = item, .word = link, .seen = word};
}

// Takes every key down one level in turn.
void Bst::prefetch(std::span<const Key> keys, PrefetchHints& hints) const {
  struct Probe {
    Branch* branch;
    const Key* key;
  };
  Branch* top = branch_in(sync::read(root_));
  if (top == nullptr) return;
  std::array<Probe, max_batch> probes;  // Filled up to `count`.
  std::size_t count = 0;
  for (const Key& key : keys) probes[count++] = {.branch = top, .key = &key};
  while (count > 0) {
    for (const Probe probe : std::span(probes.data(), std::exchange(count, 0))) {
      Link& link = probe.branch->child[side_of(probe.key->text, probe.branch->bit)];
      const Word word = sync::read(link);
      if (Branch* branch = branch_in(word)) {
        __builtin_prefetch(branch);
        __builtin_prefetch(&branch->bit);
        probes[count++] = {.branch = branch, .key = probe.key};
      } else if (!is_frozen(word)) {
        hints.note(*this, *probe.key, link, word);
      }
    }
  }
}

// Sets the walk to visit the keys that are not less than `from`.
void Bst::seek(std::string_view from, Walk& walk) const {
  Path path(root_, from);
  const Item* witness = leaf_in(path.top().word);
  // Past a tombstone, the nearest leaf on the other side says whether `from` belongs here at all.
  while (witness == nullptr) {
    if (path.depth() == 0) return;
    witness = any_leaf(path.sibling(path.depth()));
    if (witness == nullptr) path.pop();
  }
  const Bit difference = first_difference(from, witness->key());
  path.cut(difference);
  // Tombstones were all that `from` led to. A key that has landed among them since may be less than it.
  const bool only_tombstones = path.depth() > 0 && path.owner(path.depth()).bit == difference;

  for (std::size_t depth = 1; depth <= path.depth(); ++depth) {
    if (path.went_left(depth)) walk.add(sync::read(path.sibling(depth)));
  }
  if (difference == no_difference || (!only_tombstones && side_of(from, difference) == 0)) walk.add(path.top().word);
}

Item* Bst::first(std::string_view prefix) const {
  Walk walk;
  seek(prefix, walk);
  Item* item = walk.next();
  return item != nullptr && item->key().starts_with(prefix) ? item : nullptr;
}

std::optional<std::string> Bst::scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                     std::vector<Item*>& items) const {
  Walk walk;
  seek(std::max(prefix, cursor), walk);
  sync::checkpoint("bst: sought");
  for (Item* item = walk.next(); item != nullptr && item->key().starts_with(prefix); item = walk.next()) {
    if (limit-- == 0) return std::string(item->key());
    items.push_back(item);
  }
  return std::nullopt;
}

}  // namespace skerry::storage::bst
