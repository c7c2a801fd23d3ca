// The clients that have sent `watch`, and the lines that each has yet to be sent.
//
// Threads: any. One lock covers the list and every buffer. It is held only to copy lines, and never across a wait.
// Progress: publishing never waits for a watcher. A line that finds its buffer full is counted and left out.
// Invariants:
//   in-order     Every watcher gets its lines in the order of their numbers.
//   all-counted  Each line that a watcher wants is in its stream, or is counted by a `skipped` line in that place.
//   unobserved   While nobody watches items, the ChangeStream has no observer for this.
#pragma once

#include <atomic>
#include <boost/container/static_vector.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/watch_line.hpp"
#include "server/monitoring/statistics.hpp"
#include "server/wait/waker.hpp"
#include "server/watch/filter.hpp"

namespace skerry::server {

class Watchers;

// One of them. It is used by its connection's worker, and leaves the list as it is destroyed.
class Watcher {
 public:
  static constexpr std::size_t buffer_size = std::size_t{256} * 1024;

  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher();

  [[nodiscard]] const WatchFilter& filter() const { return filter_; }
  // Moves up to `most` bytes of whole lines to `out`. If there were none, the next line calls the Waker. Otherwise the
  // answer is true, and the caller must come back soon: lines are left to gather, so that they share a wake-up.
  bool take(protocol::Buffer& out, std::size_t most);
  // A copy of all that it has yet to be sent.
  [[nodiscard]] std::string backlog() const;

 private:
  friend class Watchers;

  Watcher(Watchers& all, const WatchFilter& filter, Waker& waker);
  // False if the line is skipped.
  bool add(std::string_view start, std::string_view rest);

  Watchers& all_;
  const WatchFilter filter_;
  Waker& waker_;
  // Under the lock.
  std::string lines_;
  std::uint64_t skipped_ = 0;  // Since the last of `lines_`.
  std::size_t wakes_at_ = 0;   // The Waker is called when `lines_` grows past this size.
};

class Watchers {
 public:
  static constexpr std::size_t limit = 20;

  // Passes every line that any watcher wants, and perhaps more. A thread keeps a copy, to rule lines out with no lock.
  struct Summary {
    WatchFilter filter;
    std::uint64_t edition = 0;
  };

  explicit Watchers(Statistics& statistics) : statistics_(statistics) {}

  // Null if there are `limit` already. The Waker must outlive the Watcher. Throws std::bad_alloc.
  [[nodiscard]] std::unique_ptr<Watcher> add(const WatchFilter& filter, Waker& waker);
  [[nodiscard]] bool any_watch_items() const { return any_watch_items_.load(); }
  void bring_up_to_date(Summary& copy) {
    if (copy.edition != edition_.load()) copy = summary();
  }
  // `traffic` is the calling thread's.
  void publish(protocol::WatchKinds kind, std::string_view key, const protocol::WatchLine& rest,
               Counters<Traffic>& traffic);

 private:
  friend class Watcher;

  Summary summary();
  void summarize();

  Statistics& statistics_;
  std::atomic<bool> any_watch_items_{false};
  std::atomic<std::uint64_t> edition_{0};  // Of the summary.
  alignas(sync::cache_line) std::mutex mutex_;
  std::uint64_t published_ = 0;
  boost::container::static_vector<Watcher*, limit> list_;
  WatchFilter summary_;
};

}  // namespace skerry::server
