// What the queue namespaces know beyond their items: how many jobs each queue has, the deadlines in order, and the
// tickets that have been used. It follows the ChangeStream, so it is right whichever command made a change, and loading
// a file rebuilds it. What the commands mean in a queue is in storage/engine/jobs.cpp.
//
// Threads: any, under the order lock.
// Invariant: each job with a deadline is in `deadlines` at its present address, so that leads only to items that an
//            index leads to.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "storage/keyspace/keyspace.hpp"
#include "storage/queue/job.hpp"
#include "storage/queue/used_tickets.hpp"

namespace skerry::storage {

// How many queues of one namespace may have jobs at a time.
inline constexpr std::size_t max_queues = 65'536;

struct QueueStatus {
  using Jobs = std::array<std::uint64_t, 4>;  // By JobState.

  std::string name;  // NAME:QUEUE
  Jobs jobs = {};
  std::uint64_t waiting = 0;
  std::uint64_t oldest_seconds = 0;  // How long the first in line has been there.
};

class Queues final : public Observer {
 public:
  explicit Queues(Keyspace& keyspace);

  Refusal reserve(const Mutation& mutation) override;
  void commit(const Mutation& mutation) override;
  void abort(const Mutation& mutation) override;

  // The numbers of the queue namespaces. This needs no lock.
  [[nodiscard]] const std::vector<std::uint32_t>& spaces() const { return spaces_; }
  [[nodiscard]] bool is_used(const Key& ticket) const {
    return books_[ticket.space].used_tickets.contains(ticket.hash);
  }
  // The job whose deadline is the earliest, if that has passed. It is valid for the caller's pin.
  [[nodiscard]] const Item* first_due(std::uint32_t space, Milliseconds now) const;
  // Adds the namespace's queues that have jobs, in the order of their names, until the list has `most`.
  void list(std::uint32_t space, std::size_t most, std::vector<QueueStatus>& queues) const;
  [[nodiscard]] UsedTickets& used_tickets(std::uint32_t space) { return books_[space].used_tickets; }

 private:
  using Deadlines = std::set<std::pair<Milliseconds, const Item*>>;
  using Counts = std::map<std::string, QueueStatus::Jobs, std::less<>>;

  struct Books {
    Counts counts;  // Only of queues that have jobs, but from reserve() to the end of a change.
    Deadlines deadlines;
    UsedTickets used_tickets;
  };

  Refusal reserve_for(const Found& target, const Item& item, Priority priority);
  void clear(Books& books);
  void remove(const Found& found, bool is_replaced);

  const Keyspace& keyspace_;
  std::vector<Books> books_;  // By namespace, if any is a queue.
  std::vector<std::uint32_t> spaces_;
  Deadlines::node_type spare_deadline_;
  Counts::iterator reserved_counts_;  // Those of the queue that the change in hand adds a job to.
};

}  // namespace skerry::storage
