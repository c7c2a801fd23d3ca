// Those who wait for a key with a prefix, so that they can take or claim it. Each new key wakes the one that has waited
// longest for each of its prefixes.
//
// Threads: any. A namespace is observed only from its first waiter on, so one that has had none pays nothing.
// Invariant: no wake-up is lost. A waiter joins before it looks, a change is made before the waiters are counted, and
//            a waiter that leaves with a wake-up unused passes it on.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "storage/keyspace/keyspace.hpp"

namespace skerry::storage {

class Waiter;

class Waiters final : public Observer {
 public:
  Waiters(Keyspace& keyspace, sync::Epochs& epochs);

  void commit(const Mutation& mutation) override;
  // How many are waiting for each prefix.
  [[nodiscard]] std::vector<std::pair<std::string, std::size_t>> counts() const;

 private:
  friend class Waiter;
  using Line = std::list<Waiter*>;
  using Lines = std::map<std::string, Line, std::less<>>;

  // Under the lock.
  static void wake_first(const Line& line);

  Keyspace& keyspace_;
  sync::Epochs& epochs_;
  alignas(sync::cache_line) std::atomic<std::size_t> count_{0};
  mutable std::mutex mutex_;
  Lines lines_;                                    // By prefix. None is empty.
  std::map<std::size_t, std::size_t> sizes_;       // How many of those prefixes have each size.
  std::map<std::uint32_t, sync::Stamp> observed_;  // Since when each namespace has been observed.
};

// A place in line, for as long as it lives. Its calls are for one thread, unpinned.
class Waiter {
 public:
  // `wake` is called on any thread, and must not throw or use the Store. Throws std::bad_alloc.
  Waiter(Waiters& waiters, std::string_view prefix, std::function<void()> wake);
  Waiter(const Waiter&) = delete;
  Waiter& operator=(const Waiter&) = delete;
  ~Waiter();

  // Call it before each look. If it is false, a wake-up may still be missed, so look again soon in any case.
  [[nodiscard]] bool prepare();
  // The last look found a key, which used up the wake-up that came before it.
  void note_served() { served_ = true; }

 private:
  friend class Waiters;

  Waiters& waiters_;
  const std::function<void()> wake_;
  Waiters::Lines::iterator line_;
  Waiters::Line::iterator place_;
  sync::Stamp observed_since_ = 0;
  bool woken_ = false;  // Since prepare(). It is guarded by the lock.
  bool served_ = false;
};

}  // namespace skerry::storage
