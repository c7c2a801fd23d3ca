// The tree of Ellen, Fatourou, Ruppert and van Breugel, "Non-blocking Binary Search Trees" (2010), which the
// help-optimal tree is measured against. It is here so that both have the same epochs, and so that its steps can be
// counted. It takes only the benchmark's keys.
//
// An update flags a router with a record of what it means to do, and whoever meets the flag finishes the job.
//
// Progress: lock-free.
// Invariant: a record stays in its router's word, clean, until the next flag or mark. Whoever sets that retires it.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "storage/containers/container.hpp"
#include "storage/containers/detail/nodes.hpp"

namespace skerry::bench::structures {

class EllenTree {
  using Key = std::uint64_t;
  using Word = sync::Word;
  using Link = containers::Link;
  using Thread = sync::Participant;

 public:
  struct Leaf {
    Key key;
    Key value;
  };

  EllenTree() : root_(new Router(to(new Leaf{infinity - 1, 0}), to(new Leaf{infinity, 0}), infinity)) {}
  EllenTree(const EllenTree&) = delete;
  EllenTree& operator=(const EllenTree&) = delete;
  ~EllenTree() {
    for (std::vector<Word> rest{to(root_)}; !rest.empty();) {
      const Word word = rest.back();
      rest.pop_back();
      if (const std::unique_ptr<Router> router{router_in(word)}) {
        rest.insert(rest.end(), {router->child[0].load(), router->child[1].load()});
        delete record_in(router->update.load());
      } else {
        delete leaf_in(word);
      }
    }
  }

  [[nodiscard]] const Leaf* find(Key key) const {
    Word word = to(root_);
    while (Router* router = router_in(word)) word = router->towards(key).load();
    return leaf_in(word)->key == key ? leaf_in(word) : nullptr;
  }

  bool insert(Thread& thread, Key key, Key value) {
    for (;; containers::note_restart()) {
      const Path path = search(key);
      if (path.leaf->key == key) return false;
      if (helped(thread, path.parent_update)) continue;

      auto added = std::make_unique<Leaf>(key, value);
      auto copy = std::make_unique<Leaf>(*path.leaf);  // So that no link ever has the same value twice.
      const auto [low, high] =
          key < copy->key ? std::pair(added.get(), copy.get()) : std::pair(copy.get(), added.get());
      auto router = std::make_unique<Router>(to(low), to(high), high->key);
      auto record = std::make_unique<Record>(Record{.path = path, .fresh = router.get()});
      if (!flag(thread, *path.parent, path.parent_update, with(record.get(), inserting))) continue;
      containers::publish(added, copy, router);
      finish_insert(*record.release());
      thread.retire(path.leaf);
      return true;
    }
  }

  bool remove(Thread& thread, Key key) {
    for (;; containers::note_restart()) {
      const Path path = search(key);
      if (path.leaf->key != key || path.grandparent == nullptr) return false;
      if (helped(thread, path.grandparent_update) || helped(thread, path.parent_update)) continue;

      auto record = std::make_unique<Record>(Record{.path = path, .fresh = nullptr});
      if (!flag(thread, *path.grandparent, path.grandparent_update, with(record.get(), removing))) continue;
      if (!continue_removal(thread, *record.release())) continue;
      thread.retire(path.leaf);
      thread.retire(path.parent);
      return true;
    }
  }

 private:
  enum State : std::uint8_t { clean, inserting, removing, marked };
  static constexpr Word state_mask = 3;
  static constexpr Word leaf_bit = 1;
  static constexpr Key infinity = UINT64_MAX;

  struct Router {
    Router(Word left, Word right, Key routing) : child{left, right}, key(routing) {}

    Link& towards(Key probe) { return child[key <= probe ? 1 : 0]; }

    std::array<Link, 2> child;
    const Key key;
    Link update{0};
  };
  struct Path {
    Router* grandparent = nullptr;
    Router* parent = nullptr;
    Leaf* leaf = nullptr;
    Word grandparent_update = 0;
    Word parent_update = 0;
  };
  struct Record {
    Path path;
    Router* fresh;
  };

  static Word to(const Router* router) { return sync::pack(router); }
  static Word to(const Leaf* leaf) { return sync::pack(leaf) | leaf_bit; }
  static Word with(const Record* record, State state) { return sync::pack(record) | state; }
  static Router* router_in(Word word) { return (word & leaf_bit) == 0 ? sync::unpack<Router>(word) : nullptr; }
  static Leaf* leaf_in(Word word) { return sync::unpack<Leaf>(word); }
  static Record* record_in(Word word) { return sync::unpack<Record>(word); }

  [[nodiscard]] Path search(Key key) const {
    Path path;
    for (Router* router = root_;;) {
      path.grandparent = std::exchange(path.parent, router);
      path.grandparent_update = std::exchange(path.parent_update, router->update.load());
      const Word word = router->towards(key).load();
      if ((word & leaf_bit) != 0) {
        path.leaf = leaf_in(word);
        return path;
      }
      router = sync::unpack<Router>(word);
    }
  }

  // False if another got there first, who has then been helped.
  static bool flag(Thread& thread, Router& router, Word seen, Word flagged) {
    Word found = seen;
    if (router.update.compare_exchange_strong(found, flagged)) {
      if (Record* old = record_in(seen)) thread.retire(old);
      return true;
    }
    if (found == flagged) return true;
    helped(thread, found);
    return false;
  }

  static bool helped(Thread& thread, Word update) {
    const Word state = update & state_mask;
    if (state == clean) return false;
    containers::note_help();
    const Record& record = *record_in(update);
    if (state == inserting) finish_insert(record);
    if (state == removing) continue_removal(thread, record);
    if (state == marked) finish_removal(record);
    return true;
  }

  static void finish_insert(const Record& record) {
    const Path& path = record.path;
    sync::cas(path.parent->towards(path.leaf->key), to(path.leaf), to(record.fresh));
    sync::cas(path.parent->update, with(&record, inserting), with(&record, clean));
  }

  static bool continue_removal(Thread& thread, const Record& record) {
    const Path& path = record.path;
    if (flag(thread, *path.parent, path.parent_update, with(&record, marked))) {
      finish_removal(record);
      return true;
    }
    sync::cas(path.grandparent->update, with(&record, removing), with(&record, clean));
    return false;
  }

  static void finish_removal(const Record& record) {
    const Path& path = record.path;
    const Word sibling = path.parent->child[path.parent->key <= path.leaf->key ? 0 : 1].load();
    sync::cas(path.grandparent->towards(path.leaf->key), to(path.parent), sibling);
    sync::cas(path.grandparent->update, with(&record, removing), with(&record, clean));
  }

  Router* const root_;
};

}  // namespace skerry::bench::structures
