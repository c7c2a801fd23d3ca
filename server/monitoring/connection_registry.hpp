// One worker's open connections, for `stats conns` and for the worker's own rounds.
//
// Threads: only the worker adds and removes. Any thread may visit.
#pragma once

#include <atomic>
#include <boost/intrusive/list.hpp>
#include <cstdint>
#include <mutex>

#include "storage/clock.hpp"
#include "storage/sync/atomic.hpp"

namespace skerry::server {

enum class Activity : std::uint8_t { idle, receiving, working, sending, watching };

class alignas(sync::cache_line) ConnectionRegistry {
 public:
  // Listed for as long as it lives. Its fields are only ever reported, so they are relaxed.
  struct Member : boost::intrusive::list_base_hook<> {
    Member(ConnectionRegistry& list, int descriptor, storage::Time now)
        : registry(list), socket(descriptor), last_active(now) {
      const std::lock_guard lock(registry.mutex_);
      registry.members_.push_back(*this);
    }
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member() {
      const std::lock_guard lock(registry.mutex_);
      registry.members_.erase(registry.members_.iterator_to(*this));
    }

    ConnectionRegistry& registry;
    const int socket;
    std::atomic<storage::Time> last_active;
    std::atomic<Activity> activity{Activity::idle};
  };

  template <class Visit>
  void visit(Visit visit) {
    const std::lock_guard lock(mutex_);
    for (Member& member : members_) visit(member);
  }

 private:
  std::mutex mutex_;
  boost::intrusive::list<Member> members_;
};

}  // namespace skerry::server
