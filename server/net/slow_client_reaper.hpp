// Drops one worker's clients that have stalled while they hold memory which others need.
//
// A client has stalled only while the server is waiting for it, and it neither sends nor takes a byte. So a slow client
// is never dropped, and neither is one that is waiting for the server. Time is counted a review at a time, so that a
// server which was stopped or very busy blames no client for that.
//
// Threads: the worker's own. It never needs the heap.
#pragma once

#include <boost/intrusive/list.hpp>
#include <chrono>

#include "server/net/client_progress.hpp"
#include "server/net/connection.hpp"

namespace skerry::server {

class SlowClientReaper {
 public:
  using Instant = std::chrono::steady_clock::time_point;
  using Duration = std::chrono::steady_clock::duration;

  // For a sender that others are waiting for. It is longer than a retransmission or a pause for garbage collection.
  static constexpr std::chrono::seconds patience{2};
  // It is so many times longer for a reader, whose progress shows in steps...
  static constexpr int times_for_reader = 2;
  // ...and so many times longer again if memory is scarce, but nobody is waiting yet.
  static constexpr int times_if_unwanted = 15;
  // The most time that one review counts. Reviews are due more often than this.
  static constexpr std::chrono::milliseconds longest_gap{300};

  // Listed while its connection holds memory and waits for its client.
  class Entry : public boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
   public:
    explicit Entry(Connection& connection) : connection_(connection) {}

   private:
    friend class SlowClientReaper;

    Connection& connection_;
    Wait wait_;
    ClientProgress progress_;
    bool had_turn_ = false;  // Since the last review.
    Duration stalled_{0};
  };

  explicit SlowClientReaper(WorkerContext& context) : budget_(context.connection_budget), traffic_(context.traffic) {}

  // After each of the connection's turns. True if a review() is wanted soon.
  bool note_turn(Entry& entry, Wait wait) {
    return (entry.is_linked() || entry.connection_.holds_memory()) && watch(entry, wait);
  }
  // True if another is wanted soon.
  bool review(Instant now);

 private:
  bool watch(Entry& entry, Wait wait);
  static bool has_stalled_too_long(Entry& entry);
  void drop(Entry& entry);

  const ConnectionBudget& budget_;
  Counters<Traffic>& traffic_;
  boost::intrusive::list<Entry, boost::intrusive::constant_time_size<false>> entries_;  // By their last turn.
  Instant last_review_;
};

}  // namespace skerry::server
