// The server's journal: its folder, the threads that write it, and the replies that wait for it.
//
// Threads: the calls about replies and figures are for any, once it has begun. The rest belong to the main thread, but
// for the Partner's, which the snapshot's thread makes.
// What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "server/persistence/journal_folder.hpp"
#include "server/wait/waker.hpp"
#include "storage/journal/threads.hpp"
#include "storage/snapshot/snapshot_file.hpp"

namespace skerry::server {

class Journaling {
 public:
  // How far the journal must get before a connection's replies may be sent. 0 is no position.
  struct Hold {
    [[nodiscard]] bool is_empty() const { return (written | synced) == 0; }

    storage::journal::Position written = 0;
    storage::journal::Position synced = 0;
  };

  // Locks the folder, and fills the durable namespaces from it. It starts no thread, and writes to no journal.
  // With no durable namespace it only checks that the folder has no items.
  Journaling(const config::Settings& settings, storage::Store& store);

  // Whether any namespace is durable. If none is, it may not begin.
  [[nodiscard]] bool is_on() const { return !names_.empty(); }
  // Only --check-config gets this far beside the server that has the folder. It has then recovered nothing.
  [[nodiscard]] bool is_held_by_other() const { return is_held_by_other_; }
  [[nodiscard]] const std::string& folder() const { return folder_.path(); }

  // These are for the snapshot beside it, which is known by its identity, and must be loaded before begin().
  [[nodiscard]] std::optional<storage::SnapshotFile::Partner> partner();
  // The namespaces that are not to be loaded from it, by number. Throws if somebody has put it there by hand.
  std::vector<bool> choose_skipped(std::uint64_t snapshot);
  // Whether an earlier start has finished taking its items.
  [[nodiscard]] bool has_imported(std::uint64_t snapshot) const;
  // Has every namespace taken from a snapshot, and written afresh. The folder must have no items.
  void forget_namespaces() { recovered_.catalog.namespaces.clear(); }

  // For a restart in place, whose items replace those of all namespaces but these, which were durable here. Gives the
  // namespaces, by number, that stay as they were recovered. Throws if any other has items.
  std::vector<bool> keep_only(const std::vector<std::string>& names);

  // It must come before any other thread uses the Store. `stop_server` is for when the journal has failed for good.
  void begin(std::function<void()> stop_server);
  // Once the workers have stopped, and the snapshot has been saved.
  void finish();

  // For the commands that a connection has just run.
  void extend(Hold& hold, storage::Durability durability);
  // Empties the Hold if the journal has got so far. Otherwise it answers false, and the Waker will be called.
  bool release(Hold& hold, Waker& waker);
  [[nodiscard]] std::string cause_of_refusal() const { return journal_->last_failure().message(); }
  void submit() { journal_->submit(); }

  // Null until it has begun.
  [[nodiscard]] const storage::journal::Journal* journal() const { return journal_.get(); }

 private:
  void recover(bool dry_run);
  void check_against_holder() const;
  void log_recovery() const;
  [[nodiscard]] storage::journal::Listener make_listener();

  storage::Store& store_;
  JournalFolder folder_;
  std::vector<std::string> names_;  // Of the durable namespaces.
  bool is_held_by_other_ = false;
  bool follows_restart_ = false;
  std::unique_ptr<storage::journal::Disk> disk_ = storage::journal::folder_at(folder_.path());
  storage::journal::Recovered recovered_;
  std::chrono::duration<double> recovery_time_{0};
  std::vector<std::uint64_t> snapshots_;  // The identity of the one that was found.
  WaitList written_;
  WaitList synced_;
  std::string fatal_error_;  // To be read once the threads have ended.
  std::unique_ptr<storage::journal::Journal> journal_;
  std::optional<storage::journal::Threads> threads_;  // Last, so that they end first.
};

}  // namespace skerry::server
