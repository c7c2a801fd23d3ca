// Four ways to put a request at the head of a list, from Zhang, Zhao, Yang, Liu and Spear, "Practical Non-blocking
// Unordered Lists" (2013). It is the only step of their structures that threads compete for, so it decides their
// progress. Each way is made for a number of threads, whose ids are below it, and may serve many lists:
//
//   void enlist(thread, head, request)
//   bool enlist_after(thread, head, newest, request)   One attempt, which fails if `newest` is no longer that.
//   bool make_empty(head, request)                     One attempt, for a list that has nothing else.
//
// All but the lock-free way first agree on the next head, in the `newer` word of the present one. Any thread can then
// finish: link the request, withdraw its announcement, and move the head.
//
// Invariants:
//   no-repeats       Where threads agree, the head never takes a value twice. The newest request is unlinked only by
//                    make_empty(), and an empty list's head is a token that has not been used before.
//   withdrawn-first  An announcement goes before the head moves. So a helper that reads the head, and then still sees
//                    the announcement, cannot enlist a request twice.
// Departures: the paper's list is never empty. An announcement is a slot that is written in place, and needs no
// descriptor. A late helper's plain store to `next` would bring back a freed node, so it is a CAS. `newer` is not
// cleared, as it keeps nothing alive.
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
  Link newer{0};
  std::uint32_t announcer = unannounced;
};

struct Head {
  static constexpr Word token_bit = 1;

  // None for a token.
  static Request* request_in(Word word) { return (word & token_bit) != 0 ? nullptr : sync::unpack<Request>(word); }

  Link newest{token_bit};
  // The `newer` word of an empty list, which holds the head's token until that is agreed, and then the next token.
  Link first{token_bit};
};

// Lock-free: one CAS.
class LockFreeEnlisting {
 public:
  explicit LockFreeEnlisting(std::size_t /*threads*/) {}

  static void enlist(sync::Participant& thread, Head& head, Request& request) {
    while (!enlist_after(thread, head, head.newest.load(), request)) note_restart();
  }
  static bool enlist_after(sync::Participant& /*thread*/, Head& head, Word newest, Request& request) {
    // Relaxed: no other thread can reach it yet.
    request.next.store(sync::pack(Head::request_in(newest)), std::memory_order_relaxed);
    return sync::cas(head.newest, newest, sync::pack(&request));
  }
  static bool make_empty(Head& head, Request& request) {
    return sync::cas(head.newest, sync::pack(&request), Head::token_bit);
  }
};

// What the other three are made of.
class Agreement {
 public:
  explicit Agreement(std::size_t threads) : slots_(threads) {}

  static bool make_empty(Head& head, Request& request) {
    const Word token = head.first.load();
    if (Head::request_in(token) != nullptr || !sync::cas(request.newer, 0, token)) return false;
    sync::checkpoint("enlist: emptied");
    sync::cas(head.newest, sync::pack(&request), token);
    return true;
  }

 protected:
  // The fast path. If it fails, the head has moved.
  bool attempt(sync::Participant& thread, Head& head, Word newest, Request& request) {
    // Relaxed: no other thread can reach it yet.
    request.next.store(sync::pack(Head::request_in(newest)), std::memory_order_relaxed);
    const bool agreed = Ballot(head, newest).propose(request);
    finish(head, newest, request);
    if (agreed) renew_token(thread, head, request);
    return agreed;
  }

  // The slow path: helps every request that was announced no later than this one.
  void announce(sync::Participant& thread, Head& head, Request& request) {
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
    renew_token(thread, head, request);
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

  // Where the successor of one head is agreed.
  struct Ballot {
    Ballot(Head& head, Word newest)
        : request(Head::request_in(newest)),
          word(request == nullptr ? head.first : request->newer),
          blank(request == nullptr ? newest : 0) {}

    [[nodiscard]] bool propose(const Request& successor) const {
      return sync::cas(word, blank, sync::pack(&successor));
    }

    Request* request;
    Link& word;
    Word blank;
  };

  static void renew_token(sync::Participant& thread, Head& head, const Request& enlisted) {
    if (head.first.load() != sync::pack(&enlisted)) return;
    head.first.store(thread.next_ticket() << 17 | Word{thread.id()} << 1 | Head::token_bit);
  }

  void help(Slot& slot, std::uint64_t phase, const Request& own) {
    Request* request = slot.request.load();
    // [slot-reused] Acquires, for the releases in announce(). They are `request`'s only if that still stands below.
    if (request == nullptr || slot.phase.load() > phase) return;
    Head& head = *slot.head.load();
    for (Word newest = head.newest.load(); slot.request.load() == request; newest = head.newest.load()) {
      if (const Ballot ballot(head, newest); ballot.word.load() == ballot.blank) {
        if (request != &own) note_help();
        static_cast<void>(ballot.propose(*request));
      }
      finish(head, newest, own);
    }
  }

  void finish(Head& head, Word newest, const Request& own) {
    const Ballot ballot(head, newest);
    const Word agreed = ballot.word.load();
    if (agreed == ballot.blank) return;
    Request* request = Head::request_in(agreed);
    if (request != &own) note_help();
    if (request != nullptr && request->announcer != Request::unannounced) {
      sync::cas(request->next, Request::unlinked, sync::pack(ballot.request));
      sync::cas(slots_[request->announcer].request, request, nullptr);
    }
    sync::cas(head.newest, newest, agreed);
  }

  std::vector<Slot> slots_;
  alignas(sync::cache_line) sync::Atomic<std::uint64_t> phases_{0};
};

// Lock-free: the adaptive way's fast path alone, to measure that against.
class FastPathEnlisting : public Agreement {
 public:
  explicit FastPathEnlisting(std::size_t /*threads*/) : Agreement(0) {}

  void enlist(sync::Participant& thread, Head& head, Request& request) {
    while (!attempt(thread, head, head.newest.load(), request)) note_restart();
  }
  bool enlist_after(sync::Participant& thread, Head& head, Word newest, Request& request) {
    return attempt(thread, head, newest, request);
  }
};

// Wait-free, in O(threads^2) steps.
class WaitFreeEnlisting : public Agreement {
 public:
  using Agreement::Agreement;

  void enlist(sync::Participant& thread, Head& head, Request& request) { announce(thread, head, request); }
  bool enlist_after(sync::Participant& thread, Head& head, Word newest, Request& request) {
    help_up_to(UINT64_MAX, request);
    return attempt(thread, head, newest, request);
  }
};

// Wait-free, in O(attempts + period * threads^2) steps: the fast path, and then the slow one.
template <std::size_t attempts = 8, std::size_t period = 16>
class AdaptiveEnlisting : public Agreement {
 public:
  using Agreement::Agreement;

  void enlist(sync::Participant& thread, Head& head, Request& request) {
    help_in_turn(thread, period, request);
    for (std::size_t tried = 0; tried < attempts; ++tried, note_restart()) {
      if (attempt(thread, head, head.newest.load(), request)) return;
    }
    announce(thread, head, request);
  }
  bool enlist_after(sync::Participant& thread, Head& head, Word newest, Request& request) {
    help_in_turn(thread, period, request);
    return attempt(thread, head, newest, request);
  }
};

}  // namespace skerry::containers
