// Four ways to put a request at the head of a list, from Zhang, Zhao, Yang, Liu and Spear, "Practical Non-blocking
// Unordered Lists" (2013). It is the only step of their structures that threads compete for, so it decides their
// progress. Each way is made for a number of threads, whose ids are below it, and may serve many lists:
//
//   void enlist(thread, head, request)
//   bool enlist_after(thread, head, newest, request)   One attempt, which fails if `newest` is no longer that.
//
// All but the lock-free way first agree on the next request, in the `newer` word of the present one. Any thread can
// then finish: link the request, withdraw its announcement, and move the head.
//
// Invariants:
//   newest-stays     The newest request is never unlinked, so the head never takes a value twice.
//   withdrawn-first  An announcement goes before the head moves. So a helper that reads the head, and then still sees
//                    the announcement, cannot enlist a request twice.
// Departures: an announcement is a slot that is written in place, and needs no descriptor. A late helper's plain
// store to `next` would bring back a freed node, so it is a CAS. `newer` is not cleared, as it keeps nothing alive.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "storage/containers/container.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::containers {

struct Request {
  static constexpr std::uint32_t unannounced = UINT32_MAX;
  static constexpr Word unlinked = 2;

  Link next{unlinked};  // To older requests.
  sync::Atomic<Request*> newer{nullptr};
  std::uint32_t announcer = unannounced;
};

struct Head {
  sync::Atomic<Request*> newest{nullptr};
  sync::Atomic<Request*> first{nullptr};  // The `newer` word of an empty list.

  sync::Atomic<Request*>& after(Request* request) { return request == nullptr ? first : request->newer; }
};

// Lock-free: one CAS.
class LockFreeEnlisting {
 public:
  explicit LockFreeEnlisting(std::size_t /*threads*/) {}

  static void enlist(sync::Participant& thread, Head& head, Request& request) {
    while (!enlist_after(thread, head, head.newest.load(), request)) note_restart();
  }
  static bool enlist_after(sync::Participant& /*thread*/, Head& head, Request* newest, Request& request) {
    request.next.store(sync::pack(newest), std::memory_order_relaxed);  // No other thread can reach it yet.
    return sync::cas(head.newest, newest, &request);
  }
};

// What the other three are made of.
class Announcements {
 public:
  explicit Announcements(std::size_t threads) : slots_(threads) {}

  // The fast path. If it fails, another request has been enlisted.
  bool attempt(Head& head, Request* newest, Request& request) {
    request.next.store(sync::pack(newest), std::memory_order_relaxed);  // No other thread can reach it yet.
    const bool agreed = sync::cas(head.after(newest), nullptr, &request);
    finish(head, newest, request);
    return agreed;
  }

  // The slow path: helps every request that was announced no later than this one.
  void announce(const sync::Participant& thread, Head& head, Request& request) {
    sync::checkpoint("enlist: announced");
    request.next.store(Request::unlinked, std::memory_order_relaxed);  // No other thread can reach it yet.
    request.announcer = thread.id();
    Slot& mine = slots_.at(thread.id());
    const std::uint64_t phase = phases_.fetch_add(1);
    // [slot-reused] Release, for the loads in help(): whoever sees these sees that the last request was withdrawn.
    mine.head.store(&head, std::memory_order_release);
    mine.phase.store(phase, std::memory_order_release);
    mine.request.store(&request);
    help_up_to(phase, request);
    finish(head, head.newest.load(), request);
  }

  void help_up_to(std::uint64_t phase, const Request& own) {
    for (Slot& slot : slots_) help(slot, phase, own);
  }

  // Helps the next thread in turn, once in `period` calls.
  void help_in_turn(const sync::Participant& thread, std::size_t period, const Request& own) {
    const std::size_t calls = ++slots_.at(thread.id()).calls;
    if (calls % period == 0) help(slots_[calls / period % slots_.size()], UINT64_MAX, own);
  }

 private:
  struct alignas(sync::cache_line) Slot {
    sync::Atomic<Request*> request{nullptr};
    sync::Atomic<Head*> head{nullptr};
    sync::Atomic<std::uint64_t> phase{0};
    std::size_t calls = 0;  // Its thread's own.
  };

  void help(Slot& slot, std::uint64_t phase, const Request& own) {
    Request* request = slot.request.load();
    // [slot-reused] Acquires, for the releases in announce(). They are `request`'s only if that still stands below.
    if (request == nullptr || slot.phase.load() > phase) return;
    Head& head = *slot.head.load();
    for (Request* newest = head.newest.load(); slot.request.load() == request; newest = head.newest.load()) {
      if (head.after(newest).load() == nullptr) {
        if (request != &own) note_help();
        sync::cas(head.after(newest), nullptr, request);
      }
      finish(head, newest, own);
    }
  }

  void finish(Head& head, Request* newest, const Request& own) {
    Request* agreed = head.after(newest).load();
    if (agreed == nullptr) return;
    if (agreed != &own) note_help();
    if (agreed->announcer != Request::unannounced) {
      sync::cas(agreed->next, Request::unlinked, sync::pack(newest));
      sync::cas(slots_[agreed->announcer].request, agreed, nullptr);
    }
    sync::cas(head.newest, newest, agreed);
  }

  std::vector<Slot> slots_;
  alignas(sync::cache_line) sync::Atomic<std::uint64_t> phases_{0};
};

// Lock-free: the adaptive way's fast path alone, to measure that against.
class FastPathEnlisting {
 public:
  explicit FastPathEnlisting(std::size_t /*threads*/) {}

  void enlist(sync::Participant& thread, Head& head, Request& request) {
    while (!enlist_after(thread, head, head.newest.load(), request)) note_restart();
  }
  bool enlist_after(sync::Participant& /*thread*/, Head& head, Request* newest, Request& request) {
    return announcements_.attempt(head, newest, request);
  }

 private:
  Announcements announcements_{0};
};

// Wait-free, in O(threads^2) steps.
class WaitFreeEnlisting {
 public:
  explicit WaitFreeEnlisting(std::size_t threads) : announcements_(threads) {}

  void enlist(sync::Participant& thread, Head& head, Request& request) {
    announcements_.announce(thread, head, request);
  }
  bool enlist_after(sync::Participant& /*thread*/, Head& head, Request* newest, Request& request) {
    announcements_.help_up_to(UINT64_MAX, request);
    return announcements_.attempt(head, newest, request);
  }

 private:
  Announcements announcements_;
};

// Wait-free, in O(attempts + period * threads^2) steps: the fast path, and then the slow one.
template <std::size_t attempts = 8, std::size_t period = 16>
class AdaptiveEnlisting {
 public:
  explicit AdaptiveEnlisting(std::size_t threads) : announcements_(threads) {}

  void enlist(sync::Participant& thread, Head& head, Request& request) {
    announcements_.help_in_turn(thread, period, request);
    for (std::size_t attempt = 0; attempt < attempts; ++attempt, note_restart()) {
      if (announcements_.attempt(head, head.newest.load(), request)) return;
    }
    announcements_.announce(thread, head, request);
  }
  bool enlist_after(sync::Participant& thread, Head& head, Request* newest, Request& request) {
    announcements_.help_in_turn(thread, period, request);
    return announcements_.attempt(head, newest, request);
  }

 private:
  Announcements announcements_;
};

}  // namespace skerry::containers
