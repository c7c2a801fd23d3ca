// The lock-free, wait-free and adaptive lists of Zhang, Zhao, Yang, Liu and Spear, "Practical Non-blocking Unordered
// Lists" (2013). They differ only in how a request is enlisted.
//
// Progress: searches are wait-free, and updates are as their Enlisting says, given an allocator that is. A removal
// with a test is lock-free.
// Invariants and departures: see request_chain.hpp and enlisting.hpp.
#pragma once

#include <cstddef>

#include "storage/containers/detail/request_chain.hpp"

namespace skerry::containers {

template <class Key, class Value, class Enlisting, class Memory = Heap>
class UnorderedList {
  using Chain = RequestChain<Key, Value, Memory>;

 public:
  using Entry = typename Chain::Entry;
  using Thread = typename Chain::Thread;

  // Every Participant's id is below `threads`.
  explicit UnorderedList(std::size_t threads) : enlisting_(threads) {}
  UnorderedList(const UnorderedList&) = delete;
  UnorderedList& operator=(const UnorderedList&) = delete;
  ~UnorderedList() { Nodes<Memory>::drain(*this); }

  [[nodiscard]] const Entry* find(const auto& probe) const { return chain_.find(probe); }
  bool insert(Thread& thread, const Key& key, const Value& value = {}) {
    return chain_.insert(thread, enlisting_, key, value);
  }
  template <class Test = AnyEntry>
  bool remove(Thread& thread, const auto& probe, Test test = {}) {
    return chain_.remove(thread, enlisting_, probe, test);
  }
  bool dismantle(std::size_t steps) { return chain_.dismantle(steps); }

 private:
  Enlisting enlisting_;
  alignas(sync::cache_line) Chain chain_;
};

template <class Key, class Value = Nothing>
using LockFreeList = UnorderedList<Key, Value, LockFreeEnlisting>;
template <class Key, class Value = Nothing>
using WaitFreeList = UnorderedList<Key, Value, WaitFreeEnlisting>;
template <class Key, class Value = Nothing>
using AdaptiveList = UnorderedList<Key, Value, AdaptiveEnlisting<>>;

}  // namespace skerry::containers
