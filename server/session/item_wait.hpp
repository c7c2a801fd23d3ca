// One request's wait for a job to take, or for a key to claim: its place in line, and when it gives up.
//
// The request looks for an item each time that it is carried out. Call before_look() first, and one of the after_
// functions for what it found.
//
// Threads: its worker's own, unpinned.
#pragma once

#include <chrono>
#include <optional>
#include <thread>

#include "server/commands/dispatcher.hpp"
#include "server/wait/wait.hpp"
#include "server/wait/waker.hpp"
#include "storage/queue/waiters.hpp"

namespace skerry::server {

class ItemWait {
 public:
  // Joins the line. Look once more afterwards, or an item that came in between is missed. Throws std::bad_alloc.
  // `ends_at` is for a wait that began earlier.
  ItemWait(storage::Waiters& waiters, const Dispatcher::Awaited& awaited, Waker& waker,
           std::optional<std::chrono::steady_clock::time_point> ends_at);

  [[nodiscard]] std::chrono::steady_clock::time_point ends_at() const { return ends_at_; }
  [[nodiscard]] bool has_run_out() const { return Clock::now() >= ends_at_; }

  void before_look();
  // Gives what to wait for before the next look.
  [[nodiscard]] Wait after_finding_nothing();
  // There is an item, but moving it needs room or more steps.
  void after_delay() { is_delayed_ = true; }
  void after_taking() { waiter_.note_served(); }

 private:
  using Clock = std::chrono::steady_clock;

  const Clock::time_point ends_at_;
  const std::thread::id worker_ = std::this_thread::get_id();
  bool is_looking_ = false;  // It will have another turn without being woken.
  storage::Waiter waiter_;
  // A worker that has reconnected repeats its ticket, and its old connection may be the one that is given the job.
  std::optional<storage::Waiter> ticket_waiter_;
  bool hears_all_ = false;
  bool is_delayed_ = false;
};

}  // namespace skerry::server
