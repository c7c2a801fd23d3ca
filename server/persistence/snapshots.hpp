// --snapshot: restores the Store at the start, saves it on request from a thread of its own, and again on the way out.
//
// Threads: request(), figures() and restored() are for any. The rest belong to the main thread.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "config/error.hpp"
#include "config/settings.hpp"
#include "server/wait/waker.hpp"
#include "storage/snapshot/snapshot_file.hpp"

namespace skerry::server {

class Snapshots {
 public:
  struct Save {
    std::string failure;  // Empty if it succeeded. To be read only once it is over.
    std::atomic<bool> over{false};
  };

  // Atomic rather than locked, since the thread that serves /metrics must never wait for a worker.
  struct Figures {
    std::atomic<bool> saving{false};
    std::atomic<bool> failing{false};  // The last save failed.
    std::atomic<std::uint64_t> saves{0};
    std::atomic<std::uint64_t> failures{0};
    // Of the last save that succeeded.
    std::atomic<std::uint64_t> time{0};
    std::atomic<std::uint64_t> bytes{0};
    std::atomic<std::uint64_t> microseconds{0};
  };

  // Loads the file. It starts no thread, so the process may still fork. Throws std::runtime_error.
  Snapshots(const config::Settings& settings, storage::Store& store,
            std::optional<storage::SnapshotFile::Partner> partner,
            storage::SnapshotFile::Items items = storage::SnapshotFile::Items::loaded);

  // Starts the thread. `stop_server` is for when writes are about to be refused for want of CAS values.
  void start(std::function<void()> stop_server);
  // Marks the file as in use, and logs the load. No file has changed before this, so it is to be the last step of a
  // start that can fail. Throws std::runtime_error.
  void begin();
  // The save on the way out, once the workers have stopped. Throws std::runtime_error.
  void finish();

  // The one in the file, which stays as it is for as long as nothing is written. Throws std::runtime_error.
  [[nodiscard]] std::uint64_t settle_cas_ceiling();

  // Null if a save is running.
  std::shared_ptr<const Save> request();
  // It is woken at the end of each save.
  [[nodiscard]] WaitList& progress() { return progress_; }
  [[nodiscard]] const Figures& figures() const { return figures_; }
  [[nodiscard]] const storage::snapshot::Restored& restored() const { return file_->restored(); }

 private:
  using Stopwatch = std::chrono::steady_clock;

  void log_load() const;
  void log_removed_files() const;
  void work(const std::stop_token& stop, const std::function<void()>& stop_server);
  void run(Save& save, const std::stop_token& stop);
  void note_saved(std::uint64_t bytes, Stopwatch::time_point began);

  const std::string path_;
  const std::string name_ = config::quote(path_);  // As messages give it.
  const storage::Store& store_;
  const bool is_beside_journal_;
  const bool is_loaded_;
  std::unique_ptr<storage::SnapshotFile> file_;
  std::chrono::duration<double> load_time_{0};
  std::mutex mutex_;
  std::condition_variable_any wanted_;
  bool begun_ = false;
  std::shared_ptr<Save> running_;
  Figures figures_;
  WaitList progress_;
  std::jthread thread_;  // Last, so that it ends first.
};

}  // namespace skerry::server
