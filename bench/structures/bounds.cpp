// Upper bounds: sequential structures with no synchronisation, which free memory at once.
//
// The ASCY paper lets threads race on one copy. In C++ that is undefined, so each thread has a copy of its own, and the
// bound is also spared the cache lines that a shared structure must pass between cores.

#include <numeric>

#include "bench/structures/adapter.hpp"
#include "storage/containers/container.hpp"

namespace skerry::bench::structures {
namespace {

class SequentialList {
 public:
  SequentialList() = default;
  explicit SequentialList(const Setting& /*setting*/) {}

  bool contains(Key key) { return holds(link_to(key), key); }
  bool add(std::size_t /*thread*/, Key key) {
    Link& link = link_to(key);
    if (holds(link, key)) return false;
    link = std::make_unique<Node>(key, key, std::move(link));
    return true;
  }
  Weight take(std::size_t /*thread*/, Key key) {
    Link& link = link_to(key);
    if (!holds(link, key)) return 0;
    link = std::move(link->next);
    return weight_of(key);
  }

 private:
  struct Node;
  using Link = std::unique_ptr<Node>;
  struct Node {
    Key key;
    Key value;
    Link next;
  };

  static bool holds(const Link& link, Key key) { return link && link->key == key; }
  Link& link_to(Key key) {
    Link* link = &first_;
    while (*link && (*link)->key < key) link = &(*link)->next;
    return *link;
  }

  Link first_;
};

class SequentialTable {
 public:
  explicit SequentialTable(const Setting& setting) : lists_(setting.buckets()) {}

  bool contains(Key key) { return list_of(key).contains(key); }
  bool add(std::size_t thread, Key key) { return list_of(key).add(thread, key); }
  Weight take(std::size_t thread, Key key) { return list_of(key).take(thread, key); }

 private:
  SequentialList& list_of(Key key) {
    return lists_[containers::bucket_of(Hasher{}(key), static_cast<std::uint32_t>(lists_.size()))];
  }

  std::vector<SequentialList> lists_;
};

// Both trees have these nodes. A leaf of the external one has no children, and a router has two.
struct TreeNode {
  using Link = std::unique_ptr<TreeNode>;

  Link& towards(Key probe) { return child[key <= probe ? 1 : 0]; }

  Key key;
  std::array<Link, 2> child;
};

// Routed by midpoints, which gives a shallower tree than keys do.
class SequentialExternalTree {
 public:
  explicit SequentialExternalTree(const Setting& /*setting*/) {}

  bool contains(Key key) { return holds(*search(key).leaf, key); }
  bool add(std::size_t /*thread*/, Key key) {
    Link& link = *search(key).leaf;
    if (holds(link, key)) return false;
    Link added = std::make_unique<TreeNode>(key);
    if (link) {
      Link router = std::make_unique<TreeNode>(std::midpoint(std::max(key, link->key), std::min(key, link->key)));
      router->towards(key) = std::move(added);
      Link& other = router->towards(link->key);
      other = std::move(link);
      added = std::move(router);
    }
    link = std::move(added);
    return true;
  }
  Weight take(std::size_t /*thread*/, Key key) {
    const auto [parent, leaf] = search(key);
    if (!holds(*leaf, key)) return 0;
    if (parent == nullptr) {
      leaf->reset();
    } else {
      *parent = std::move((*parent)->child[(*parent)->key <= key ? 0 : 1]);
    }
    return weight_of(key);
  }

 private:
  using Link = TreeNode::Link;
  struct Path {
    Link* parent;
    Link* leaf;
  };

  static bool holds(const Link& leaf, Key key) { return leaf && leaf->key == key; }
  Path search(Key key) {
    Path path{.parent = nullptr, .leaf = &root_};
    if (!root_) return path;
    while ((*path.leaf)->child[0]) path = {.parent = path.leaf, .leaf = &(*path.leaf)->towards(key)};
    return path;
  }

  Link root_;
};

class SequentialInternalTree {
 public:
  explicit SequentialInternalTree(const Setting& /*setting*/) {}

  bool contains(Key key) { return link_to(key) != nullptr; }
  bool add(std::size_t /*thread*/, Key key) {
    Link& link = link_to(key);
    if (link) return false;
    link = std::make_unique<TreeNode>(key);
    return true;
  }
  Weight take(std::size_t /*thread*/, Key key) {
    Link* link = &link_to(key);
    if (!*link) return 0;
    if (TreeNode& node = **link; node.child[0] && node.child[1]) {
      for (link = node.child.data(); (*link)->child[1];) link = &(*link)->child[1];
      node.key = (*link)->key;
    }
    *link = std::move((*link)->child[(*link)->child[0] ? 0 : 1]);
    return weight_of(key);
  }

 private:
  using Link = TreeNode::Link;

  Link& link_to(Key key) {
    Link* link = &root_;
    while (*link && (*link)->key != key) link = &(*link)->towards(key);
    return *link;
  }

  Link root_;
};

template <class Adapter>
class Unshared final : public Subject {
 public:
  explicit Unshared(const Setting& setting) {
    while (copies_.size() < setting.threads) copies_.emplace_back(setting);
  }

  Tally perform(std::size_t thread, std::span<const Operation> batch) override {
    return act(copies_[thread], thread, batch);
  }
  [[nodiscard]] std::size_t copies() const override { return copies_.size(); }

 private:
  struct alignas(sync::cache_line) Copy : Adapter {
    using Adapter::Adapter;
  };

  std::deque<Copy> copies_;
};

}  // namespace

void add_bounds(Catalogue& catalogue) {
  using enum Family;
  catalogue.insert(
      catalogue.end(),
      {contender<Unshared<SequentialTable>>("bound-table", tables, "an unsynchronised chained table"),
       contender<Unshared<SequentialExternalTree>>("bound-external", trees, "an unsynchronised external tree"),
       contender<Unshared<SequentialInternalTree>>("bound-internal", trees, "an unsynchronised internal tree"),
       contender<Unshared<SequentialList>>("bound-list", lists, "an unsynchronised sorted list")});
}

}  // namespace skerry::bench::structures
