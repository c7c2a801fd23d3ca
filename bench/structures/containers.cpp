// The containers of the papers, and moves between them.

#include "bench/structures/adapter.hpp"
#include "bench/structures/ellen_tree.hpp"
#include "storage/containers/bst_tk.hpp"
#include "storage/containers/doubly_linked_list.hpp"
#include "storage/containers/help_optimal_list.hpp"
#include "storage/containers/michael_hash_table.hpp"
#include "storage/containers/michael_scott_queue.hpp"
#include "storage/containers/midpoint_bst.hpp"
#include "storage/containers/simple_bst.hpp"
#include "storage/containers/skip_list.hpp"
#include "storage/containers/sundell_tsigas_deque.hpp"
#include "storage/containers/threaded_bst.hpp"
#include "storage/containers/treiber_stack.hpp"
#include "storage/containers/unordered_list.hpp"
#include "storage/containers/wait_free_hash_table.hpp"
#include "storage/containers/wait_free_stack.hpp"

namespace skerry::bench::structures {
namespace {

namespace c = containers;
using Thread = sync::Participant;

// What a container's constructor takes.
enum class Given : std::uint8_t { nothing, buckets, threads, both };

template <class Container, Given given>
Container construct(const Setting& setting) {
  if constexpr (given == Given::buckets) {
    return Container(setting.buckets());
  } else if constexpr (given == Given::threads) {
    return Container(setting.threads);
  } else if constexpr (given == Given::both) {
    return Container(setting.buckets(), setting.threads);
  } else {
    return Container();
  }
}

template <class Container, Given given = Given::nothing>
struct Map {
  explicit Map(const Setting& setting) : map(construct<Container, given>(setting)) {}

  [[nodiscard]] bool contains(Key key) const { return map.find(key) != nullptr; }
  bool add(Thread& thread, Key key) { return map.insert(thread, key, key); }
  Weight take(Thread& thread, Key key) { return weight_if(map.remove(thread, key), key); }
  auto end(Key key) { return c::at(map, key); }

  Container map;
};

Weight weight_at(const Key* taken) { return taken == nullptr ? 0 : weight_of(*taken); }

template <class Container, Given given = Given::nothing>
struct Sequence {
  explicit Sequence(const Setting& setting) : sequence(construct<Container, given>(setting)) {}

  bool add(Thread& thread, Key key) {
    sequence.push(thread, key);
    return true;
  }
  Weight take(Thread& thread, Key /*key*/) { return weight_at(sequence.pop(thread)); }
  Container& end(Key /*key*/) { return sequence; }

  Container sequence;
};

template <class Words = c::MovableWords>
struct Deque {
  explicit Deque(const Setting& /*setting*/) {}

  bool add(Thread& thread, Key key) {
    if (is_at_front(key)) {
      deque.push_front(thread, key);
    } else {
      deque.push_back(thread, key);
    }
    return true;
  }
  Weight take(Thread& thread, Key key) {
    return weight_at(is_at_front(key) ? deque.pop_front(thread) : deque.pop_back(thread));
  }
  auto end(Key key) { return is_at_front(key) ? deque.front() : deque.back(); }

  c::SundellTsigasDeque<Key, Words> deque;
};

template <class Words = c::MovableWords>
struct Cursors {
  explicit Cursors(const Setting& /*setting*/) {}

  bool add(Thread& thread, Key key) {
    cursor(thread, key).insert_before(thread, key);
    return true;
  }
  Weight take(Thread& thread, Key key) { return weight_at(cursor(thread, key).remove(thread)); }
  auto cursor(Thread& thread, Key key) {
    auto cursor = is_at_front(key) ? list.start() : list.end();
    for (Key steps = 0; steps <= depth_of(key); ++steps) {
      if (is_at_front(key)) {
        cursor.next();
      } else {
        cursor.prev(thread);
      }
    }
    return cursor;
  }

  c::DoublyLinkedList<Key, Words> list;
};

struct CursorMover : Pair<Cursors<>, Cursors<>> {
  using Pair::Pair;

  bool move(Thread& thread, Key key, bool there) {
    auto from = (there ? first : second).cursor(thread, key);
    auto to = (there ? second : first).cursor(thread, key);
    return c::move(thread, from, to.before()) == c::Moved::done;
  }
};

// Each move also puts its value into a queue, which is popped afterwards so that it stays short.
template <class Both>
struct CopyingMover : Pair<Both, Both> {
  using Pair<Both, Both>::Pair;

  bool move(Thread& thread, Key key, bool there) {
    Both& from = there ? this->first : this->second;
    Both& to = there ? this->second : this->first;
    return c::move(thread, from.end(key), to.end(key), copies) == c::Moved::done && copies.pop(thread) != nullptr;
  }

  c::MichaelScottQueue<Key> copies;
};

template <class First, class Second>
struct Mover : Pair<First, Second> {
  using Pair<First, Second>::Pair;

  bool move(Thread& thread, Key key, bool there) {
    return (there ? c::move(thread, this->first.end(key), this->second.end(key))
                  : c::move(thread, this->second.end(key), this->first.end(key))) == c::Moved::done;
  }
};

template <class Words = c::MovableWords>
using Table = Map<c::MichaelHashTable<Key, Key, Words, Hasher>, Given::buckets>;
template <class Words = c::MovableWords>
using SkipList = Map<c::SkipList<Key, Key, Words>>;
template <class Words = c::MovableWords>
using Queue = Sequence<c::MichaelScottQueue<Key, Words>>;
template <class Words = c::MovableWords>
using Stack = Sequence<c::TreiberStack<Key, Words>>;
template <class Enlisting>
using Unordered = Map<c::UnorderedList<Key, Key, Enlisting>, Given::threads>;

// Adds to one family.
struct Shelf {
  template <class Adapter>
  void add(std::string_view name, std::string_view description) const {
    catalogue.push_back(contender<Pinned<Adapter>>(name, family, description));
  }

  Catalogue& catalogue;
  Family family;
};

void add_tables(const Shelf& shelf) {
  shelf.add<Table<>>("michael-table", "Michael's chained table, move-ready");
  shelf.add<Table<c::PlainWords>>("michael-table-plain", "the same, not move-ready");
  shelf.add<Map<c::WaitFreeHashTable<Key, Key, Hasher>, Given::both>>("hash-lists", "the wait-free table (2013)");
}

void add_trees(const Shelf& shelf) {
  shelf.add<Map<c::MidpointBst<Key, Key>>>("bst-midpoint", "the help-optimal tree as published (2016)");
  shelf.add<Map<c::SimpleBst<Key, Key>>>("bst-simple", "the simple tree, which never shrinks (2016)");
  shelf.add<Map<c::BstTk<Key, Key>>>("bst-tk", "BST-TK, with locks (2015)");
  shelf.add<Map<c::ThreadedBst<Key, Key>>>("bst-threaded", "the threaded tree, conservative helping (2014)");
  shelf.add<Map<c::ThreadedBst<Key, Key, c::Helping::eager>>>("bst-threaded-eager", "the same, eager helping");
  shelf.add<Map<EllenTree>>("ellen", "the tree of Ellen et al., on Skerry's epochs");
  shelf.add<SkipList<>>("skiplist", "Fraser's skip list, optimised (2015), move-ready");
  shelf.add<SkipList<c::PlainWords>>("skiplist-plain", "the same, not move-ready");
}

void add_lists(const Shelf& shelf) {
  shelf.add<Map<c::HelpOptimalList<Key, Key>>>("list-help-optimal", "the help-optimal sorted list (2016)");
  shelf.add<Map<c::HarrisList<Key, Key>>>("list-harris", "Harris's sorted list, optimised (2015), move-ready");
  shelf.add<Map<c::HarrisList<Key, Key, c::PlainWords>>>("list-harris-plain", "the same, not move-ready");
  shelf.add<Unordered<c::LockFreeEnlisting>>("list-lock-free", "the lock-free unordered list (2013)");
  shelf.add<Unordered<c::WaitFreeEnlisting>>("list-wait-free", "the wait-free unordered list (2013)");
  shelf.add<Unordered<c::AdaptiveEnlisting<>>>("list-adaptive", "the adaptive unordered list (2013)");
  shelf.add<Unordered<c::FastPathEnlisting>>("list-fast-path", "the adaptive list's fast path alone");
}

void add_sequences(const Shelf& shelf) {
  shelf.add<Queue<>>("queue", "the queue of Michael and Scott, move-ready");
  shelf.add<Queue<c::PlainWords>>("queue-plain", "the same, not move-ready");
  shelf.add<Stack<>>("stack", "Treiber's stack, move-ready");
  shelf.add<Stack<c::PlainWords>>("stack-plain", "the same, not move-ready");
  shelf.add<Sequence<c::WaitFreeStack<Key>, Given::threads>>("stack-wait-free", "the wait-free stack (2013)");
  shelf.add<Deque<>>("deque", "the deque of Sundell and Tsigas, move-ready");
  shelf.add<Deque<c::PlainWords>>("deque-plain", "the same, not move-ready");
  shelf.add<Cursors<>>("cursors", "their doubly linked list, move-ready");
  shelf.add<Cursors<c::PlainWords>>("cursors-plain", "the same, not move-ready");
}

void add_moves(const Shelf& shelf) {
  shelf.add<Mover<Queue<>, Queue<>>>("queue-queue", "the lock-free move between two queues");
  shelf.add<Mover<Stack<>, Stack<>>>("stack-stack", "the lock-free move between two stacks");
  shelf.add<Mover<Queue<>, Stack<>>>("queue-stack", "the lock-free move between a queue and a stack");
  shelf.add<Mover<Table<>, Table<>>>("table-table", "the lock-free move between two of Michael's tables");
  shelf.add<Mover<Table<>, SkipList<>>>("table-tree", "the lock-free move between a table and a skip list");
  shelf.add<Mover<Deque<>, Deque<>>>("deque-deque", "the lock-free move between two deques");
  shelf.add<CursorMover>("cursors-cursors", "the lock-free move between two doubly linked lists");
  shelf.add<CopyingMover<Table<>>>("table-table-queue", "the lock-free move from a table to another and to a queue");
}

}  // namespace

void add_containers(Catalogue& catalogue) {
  add_tables({.catalogue = catalogue, .family = Family::tables});
  add_trees({.catalogue = catalogue, .family = Family::trees});
  add_lists({.catalogue = catalogue, .family = Family::lists});
  add_sequences({.catalogue = catalogue, .family = Family::sequences});
  add_moves({.catalogue = catalogue, .family = Family::moves});
}

}  // namespace skerry::bench::structures
