// Turns what one worker does into lines for the watchers.
//
// Changes come from the ChangeStream, which knows the item but not who asked. Reads and failed stores change nothing,
// so they come from the Dispatcher's replies. A Scope names the request that both belong to.
//
// Threads: one Reporter a worker. It never throws.
// Locks: a key's lock is taken after the ChangeStream's order lock, and before that of the Watchers.
// Invariant: a change to a watched key holds that key's lock from before it takes effect until its lines are published.
//   So the changes to one key are published in their true order, and a read after the change that it saw.
#pragma once

#include <array>
#include <cstddef>
#include <mutex>
#include <optional>
#include <string_view>
#include <utility>

#include "protocol/request.hpp"
#include "server/watch/watchers.hpp"
#include "storage/keyspace/change_stream.hpp"

namespace skerry::server {

// Keys share these by their hashes.
class KeyLocks {
 public:
  std::mutex& of(const storage::Key& key) { return locks_[key.hash % locks_.size()].mutex; }

 private:
  struct alignas(sync::cache_line) Lock {
    std::mutex mutex;
  };

  std::array<Lock, 128> locks_;
};

class alignas(sync::cache_line) Reporter {
  struct Current {
    const protocol::Request* request = nullptr;
    int socket = 0;
    bool has_changed = false;  // Its change has been reported.
    bool met_expired = false;  // It has removed an item that had expired.
  };

 public:
  // While this lives, what the worker does is for this request.
  class [[nodiscard]] Scope {
   public:
    Scope(Reporter& reporter, const protocol::Request& request, int socket)
        : reporter_(reporter), outer_(std::exchange(reporter.current_, {.request = &request, .socket = socket})) {}
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { reporter_.current_ = outer_; }

   private:
    Reporter& reporter_;
    Current outer_;
  };

  Reporter(Watchers& watchers, KeyLocks& key_locks, Statistics& statistics, std::size_t worker);

  [[nodiscard]] bool is_in_scope() const { return current_.request != nullptr; }
  // For the request of the Scope.
  void note_reply(const protocol::Reply& reply);

  // Each before_change() is followed by after_change(), which is told whether the change took effect.
  void before_change(const storage::Mutation& mutation);
  void after_change(const storage::Mutation& mutation, bool took_effect);

  // It has opened, unless there is a reason for which it closes.
  void note_connection(int socket, std::optional<protocol::WatchLine::CloseReason> reason = std::nullopt);

 private:
  [[nodiscard]] bool is_wanted(protocol::WatchKinds any_of, std::string_view key = {});
  template <class Describe>
  void report(protocol::WatchKinds kind, std::string_view key, Describe describe);
  void report_read(const protocol::Reply& reply);
  void report_no_change(protocol::Status status);
  void report_command(const storage::Mutation& mutation);
  void report_move(const storage::Mutation& mutation);
  void report_eviction(const storage::Item& item);
  // `size` is that of the value that was found.
  void report_lookup(std::string_view key, std::optional<std::size_t> size);
  void report_stored(const storage::Item& item, std::string_view command);
  void report_deleted(const storage::Item& item, std::string_view command);
  [[nodiscard]] std::uint32_t ttl_of(storage::Time expiry) const;

  Current current_;
  Watchers& watchers_;
  KeyLocks& key_locks_;
  Statistics& statistics_;
  Counters<Traffic>& traffic_;
  storage::Accessor& store_;
  Watchers::Summary summary_;
  std::array<std::unique_lock<std::mutex>, 2> held_;  // For the change in hand.
};

}  // namespace skerry::server
