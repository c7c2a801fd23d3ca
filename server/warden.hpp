// Charges one worker's connections for what they hold, and drops the worst stalled ones when room runs short.
//
// The worst is the one with the most bytes times seconds since it last moved any. A connection that is waiting for
// the server rather than for its client is never dropped. Threads: the worker's own.
#pragma once

#include <boost/intrusive/list.hpp>
#include <chrono>
#include <cstddef>

#include "server/connection.hpp"
#include "server/connection_budget.hpp"

namespace skerry::server {

class Warden {
 public:
  using Instant = std::chrono::steady_clock::time_point;
  // Longer than a retransmission or a client's pause for garbage collection.
  static constexpr std::chrono::seconds patience{1};

  // Listed while its connection holds anything.
  class Ward : public boost::intrusive::list_base_hook<> {
   public:
    Ward(Warden& warden, Connection& connection, int socket)
        : warden_(warden), connection_(connection), socket_(socket) {}
    Ward(const Ward&) = delete;
    Ward& operator=(const Ward&) = delete;
    ~Ward() { warden_.charge(*this, {}); }

   private:
    friend class Warden;

    Warden& warden_;
    Connection& connection_;
    int socket_;
    Holding charged_;
    Instant last_turn_;
  };

  Warden(Service& service, std::size_t worker)
      : budget_(service.connection_budget),
        loans_(service.loans()),
        traffic_(service.traffic(worker)),
        worker_(worker) {}

  // After each of the connection's turns. True if a review() is wanted soon.
  bool note_turn(Ward& ward) {
    if (!ward.is_linked() && ward.connection_.activity() == Activity::idle) return false;
    return note_turn(ward, std::chrono::steady_clock::now());
  }
  bool note_turn(Ward& ward, Instant now);
  // True if another is wanted soon.
  bool review(Instant now);

 private:
  void charge(Ward& ward, Holding holding);
  void drop(Ward& ward);

  ConnectionBudget& budget_;
  Loans& loans_;
  storage::Counters<Traffic>& traffic_;
  std::size_t worker_;
  boost::intrusive::list<Ward> wards_;
  Instant last_review_;
};

}  // namespace skerry::server
