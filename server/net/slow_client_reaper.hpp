// Charges one worker's connections for what they hold, and drops the worst stalled ones when room runs short.
//
// The worst is the one with the most bytes times seconds since it last moved any. A connection that is waiting for
// the server rather than for its client is never dropped. Threads: the worker's own.
#pragma once

#include <boost/intrusive/list.hpp>
#include <chrono>
#include <cstddef>

#include "server/limits/connection_budget.hpp"
#include "server/net/connection.hpp"

namespace skerry::server {

class SlowClientReaper {
 public:
  using Instant = std::chrono::steady_clock::time_point;
  // Longer than a retransmission or a client's pause for garbage collection.
  static constexpr std::chrono::seconds patience{1};

  // Listed while its connection holds anything.
  class Entry : public boost::intrusive::list_base_hook<> {
   public:
    Entry(SlowClientReaper& reaper, Connection& connection, int socket)
        : reaper_(reaper), connection_(connection), socket_(socket) {}
    Entry(const Entry&) = delete;
    Entry& operator=(const Entry&) = delete;
    ~Entry() { reaper_.charge(*this, {}); }

   private:
    friend class SlowClientReaper;

    SlowClientReaper& reaper_;
    Connection& connection_;
    int socket_;
    ConnectionUsage charged_;
    Instant last_turn_;
  };

  explicit SlowClientReaper(WorkerContext& context)
      : budget_(context.connection_budget),
        held_pages_(context.held_pages),
        traffic_(context.traffic),
        worker_(context.worker) {}

  // After each of the connection's turns. True if a review() is wanted soon.
  bool note_turn(Entry& entry) {
    if (!entry.is_linked() && entry.connection_.activity() == Activity::idle) return false;
    return note_turn(entry, std::chrono::steady_clock::now());
  }
  bool note_turn(Entry& entry, Instant now);
  // True if another is wanted soon.
  bool review(Instant now);

 private:
  void charge(Entry& entry, ConnectionUsage usage);
  void drop(Entry& entry);

  ConnectionBudget& budget_;
  HeldPages& held_pages_;
  Counters<Traffic>& traffic_;
  std::size_t worker_;
  boost::intrusive::list<Entry> entries_;
  Instant last_review_;
};

}  // namespace skerry::server
