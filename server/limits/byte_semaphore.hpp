// Shares a limited number of bytes among connections. One that finds too few free waits in line, and is woken.
//
// Stalled clients cannot be told from healthy ones until they have had their turn. Two rules keep a crowd of them from
// holding up the healthy for long:
//   - The line is served from both ends alternately. So a newcomer is served soon, and yet nobody starves.
//   - A quarter of the bytes is set aside for connections that gave their last share back quickly, or that show
//     in another way that they will.
//
// Threads: any. A Permit's calls are for its connection's worker.
// Progress: a request that is over the limit is granted once all other holders are waiting in line themselves.
#pragma once

#include <atomic>
#include <boost/intrusive/list.hpp>
#include <chrono>
#include <cstddef>
#include <mutex>

#include "server/wait/waker.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::server {

class ByteSemaphore;

// One connection's share: the larger of what it uses and what it has reserved.
class Permit : public boost::intrusive::list_base_hook<> {
 public:
  enum class Need : std::uint8_t { now, later };  // Later, if its own client has yet to send what it is for.
  enum class Quickness : std::uint8_t { likely, certain };

  Permit(Waker& waker, ByteSemaphore* semaphore) : waker_(waker), semaphore_(semaphore) {}
  Permit(const Permit&) = delete;
  Permit& operator=(const Permit&) = delete;
  ~Permit() {
    unreserve();
    set_used(0);
  }

  // For a Permit that holds and wants nothing.
  void move_to(ByteSemaphore& semaphore) { semaphore_ = &semaphore; }

  // False if it must wait. It is then in line, and its Waker is called once asking again would succeed.
  [[nodiscard]] bool reserve(std::size_t bytes, Need need = Need::now);
  // For one that is in line, and will give its share back quickly. True if it now has that, out of the part set aside.
  // Those that are only likely to may take half of that part, and only just after they have joined the line.
  [[nodiscard]] bool pass_line(Quickness quickness);
  // Gives up the reservation, or the place in line.
  void unreserve();
  // Counts bytes that are in use already, whatever the limit.
  void set_used(std::size_t bytes);

  [[nodiscard]] bool is_empty() const { return used_ == 0 && wanted_ == 0; }
  [[nodiscard]] bool has_asked() const { return wanted_ != 0; }
  // Null if it is empty.
  [[nodiscard]] const ByteSemaphore* semaphore() const { return is_empty() ? nullptr : semaphore_; }

 private:
  friend class ByteSemaphore;

  Waker& waker_;
  ByteSemaphore* semaphore_;
  // All of these change under the semaphore's lock. Only the worker changes the first two, so it may read them freely.
  std::size_t used_ = 0;
  std::size_t wanted_ = 0;
  std::size_t charged_ = 0;
  std::chrono::steady_clock::time_point since_;  // When it joined the line, or else when it got its share.
  Need need_ = Need::now;
  bool granted_ = false;
  bool was_quick_ = false;
  bool set_aside_ = false;  // It is charged to the part that is set aside.
};

class ByteSemaphore {
 public:
  // A share that is given back within this time was given back quickly.
  static constexpr std::chrono::milliseconds quick{500};

  explicit ByteSemaphore(std::size_t limit) : limit_(limit) {}

  // It takes effect with the next change to a Permit.
  void set_limit(std::size_t bytes) { limit_.store(bytes, std::memory_order_relaxed); }

  // These only guide policy, so they are relaxed.
  // Whether half of it is held, or somebody is waiting.
  [[nodiscard]] bool is_short() const { return is_short_.load(std::memory_order_relaxed); }
  // Only those that need it now count here.
  [[nodiscard]] bool has_waiters() const { return has_waiters_.load(std::memory_order_relaxed); }

 private:
  friend class Permit;

  // All under the lock.
  bool reserve(Permit& permit);
  void grant_set_aside(Permit& permit, std::size_t most_set_aside);
  void leave_line(Permit& permit);
  void recharge(Permit& permit);
  void grant(Permit& permit, bool set_aside);
  void serve_line();
  [[nodiscard]] bool fits(const Permit& permit) const;
  [[nodiscard]] std::size_t limit() const { return limit_.load(std::memory_order_relaxed); }
  std::size_t& total_for(const Permit& permit);

  // Every worker reads the first of these for each group of connections, so they have a cache line to themselves.
  alignas(sync::cache_line) std::atomic<bool> is_short_{false};
  std::atomic<bool> has_waiters_{false};
  alignas(sync::cache_line) std::mutex mutex_;
  std::atomic<std::size_t> limit_;
  std::size_t held_ = 0;            // By Permits that are not in line, out of the general part.
  std::size_t held_set_aside_ = 0;  // Likewise, out of the part that is set aside.
  std::size_t held_in_line_ = 0;
  std::size_t needed_now_ = 0;  // How many in line have Need::now.
  boost::intrusive::list<Permit> line_;
  bool serves_newest_ = false;
};

}  // namespace skerry::server
