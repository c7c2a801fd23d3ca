// The hash table of Michael, "High Performance Dynamic Lock-Free Hash Tables and List-Based Sets" (2002): a fixed array
// of sorted lists. It is move-ready, as in the paper of Cederman and Tsigas.
//
// Progress: lock-free.
// Invariant: a key's bucket never changes.
// Departures: the lists are HarrisLists, whose searches do not unlink, and epochs stand for hazard pointers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "storage/containers/harris_list.hpp"

namespace skerry::containers {

template <class Key, class Value = Nothing, class WordKind = MovableWords, class Hasher = Hash<Key>,
          class Memory = Heap>
class MichaelHashTable {
  using List = HarrisList<Key, Value, WordKind, Memory>;

 public:
  using Entry = typename List::Entry;
  using Thread = typename List::Thread;
  using Take = typename List::Take;
  using Put = typename List::Put;
  using Words = WordKind;

  // It has one bucket if asked for none.
  explicit MichaelHashTable(std::uint32_t buckets) : lists_(std::max(buckets, 1U)) {}

  [[nodiscard]] const Entry* find(const auto& probe) const { return lists_[bucket(probe)].find(probe); }
  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    return lists_[bucket(key)].insert(thread, key, value);
  }
  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    return lists_[bucket(probe)].remove(thread, probe, test);
  }

  bool prepare_take(Thread& thread, Take& take, const auto& probe) {
    return lists_[bucket(probe)].prepare_take(thread, take, probe);
  }
  bool prepare_put(Thread& thread, Put& put, const Key& key, const Value& value) {
    return lists_[bucket(key)].prepare_put(thread, put, key, value);
  }
  static void finish(Thread& thread, auto& half) { List::finish(thread, half); }

 private:
  [[nodiscard]] std::size_t bucket(const auto& probe) const {
    return bucket_of(Hasher{}(probe), static_cast<std::uint32_t>(lists_.size()));
  }

  std::vector<List> lists_;
};

}  // namespace skerry::containers
