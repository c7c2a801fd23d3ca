// How any thread gives a waiting connection another turn.
//
// Each connection has a Waker, and each worker a WakeQueue. A source of events, such as a save, keeps the Wakers that
// wait for it in a WaitList. None of these allocates, so waking works when the heap is exhausted.
//
// Locks: a source's lock may be held while a WakeQueue's is taken, and never the reverse.
// Invariant: a Waker leaves its list and its queue as it is destroyed, so a wake-up never reaches a closed connection.
#pragma once

#include <boost/intrusive/list.hpp>
#include <mutex>

#include "base/file.hpp"

namespace skerry::server {

class WakeQueue;
class WaitList;

class Waker {
 public:
  explicit Waker(WakeQueue& queue) : queue_(queue) {}
  Waker(const Waker&) = delete;
  Waker& operator=(const Waker&) = delete;
  ~Waker();

  // For any thread that knows the Waker to be alive. Calls that come before the connection's turn count as one.
  void wake();
  // For the worker. It leaves the list that it was on. Join first and test the condition afterwards, or an event that
  // comes in between is missed.
  void wait_on(WaitList& list);

  void* owner = nullptr;  // What WakeQueue::drain() reports.

 private:
  friend class WakeQueue;
  friend class WaitList;
  using Hook = boost::intrusive::list_member_hook<>;
  template <Hook Waker::* member>
  using List = boost::intrusive::list<Waker, boost::intrusive::member_hook<Waker, Hook, member>>;

  void leave_list();

  WakeQueue& queue_;
  WaitList* list_ = nullptr;  // The last one that it joined.
  Hook in_queue_;             // Each hook is guarded by the lock of its container.
  Hook in_list_;
};

class WakeQueue {
 public:
  // Throws std::system_error if there is no descriptor to be had.
  WakeQueue();

  // It signals an edge whenever the queue stops being empty, and never needs to be read.
  [[nodiscard]] int descriptor() const { return event_.get(); }

  // For any thread. Signals an edge, so that the worker stops waiting though no connection has been woken.
  void signal() const;

  // Empties the queue. `visit` gets each Waker's owner, and must wake nothing.
  template <class Visit>
  void drain(Visit visit) {
    const std::lock_guard lock(mutex_);
    woken_.clear_and_dispose([&](const Waker* waker) { visit(waker->owner); });
  }

 private:
  friend class Waker;

  File event_;
  std::mutex mutex_;
  Waker::List<&Waker::in_queue_> woken_;
};

// It must outlive the Wakers that have joined it.
class WaitList {
 public:
  // For any thread. It leaves the list empty.
  void wake_all();

 private:
  friend class Waker;

  std::mutex mutex_;
  Waker::List<&Waker::in_list_> waiting_;
};

}  // namespace skerry::server
