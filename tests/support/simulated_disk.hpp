// A folder in memory, on a disk that can lose its power, fill up and fail.
//
// As in a kernel, each file has the bytes that reads see, and the bytes that have been synced. A power cut keeps any of
// the sectors, changes of size and new names that were not synced, so writes are dropped, torn and reordered.
//
// Threads: any, at once. The disk must outlive its open files.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "storage/journal/disk.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {

class SimulatedDisk final : public storage::journal::Disk {
 public:
  using Files = std::map<std::string, std::string>;  // Their bytes, by name.
  static constexpr std::size_t sector_size = 512;

  // It begins with these, all synced.
  explicit SimulatedDisk(const Files& files = {});

  std::unique_ptr<storage::journal::DiskFile> open(const std::string& name, Mode mode) override;
  void sync_folder() override;

  // As reads see them.
  [[nodiscard]] Files files() const;
  [[nodiscard]] std::uint64_t used() const;
  // What the next process would find. After a kill, whatever was not synced is there, and is still not synced.
  [[nodiscard]] std::unique_ptr<SimulatedDisk> after_kill() const;
  [[nodiscard]] std::unique_ptr<SimulatedDisk> after_power_cut(Random& random) const;
  // Another program takes all the free room, and from now on also any that is given up.
  void fill_for_good();

  // It is called before each call that changes anything, with no lock held.
  std::function<void()> before_change = [] {};
  // For all files together. A call that would pass it gets what room there is, and then fails.
  std::atomic<std::uint64_t> capacity{UINT64_MAX};
  // Each write stops halfway for want of room though that was allocated, as on a file system that copies on write.
  std::atomic<bool> fails_writes{false};
  // As on Linux, what a failed sync was to write stays readable, but no later sync writes it.
  std::atomic<bool> fails_syncs{false};

 private:
  class OpenFile;

  // One sector as a write left it or, with no bytes, a new size.
  struct Unsynced {
    void apply_to(std::string& file) const;

    std::size_t offset;
    std::optional<std::string> bytes = std::nullopt;
  };
  struct File {
    std::string cached = {};
    std::string synced = {};
    std::vector<Unsynced> unsynced = {};
    bool has_synced_name = false;
  };

  // Under the lock.
  [[nodiscard]] std::uint64_t total_size() const;
  [[nodiscard]] std::uint64_t largest_size(const File& file) const;

  mutable std::mutex mutex_;
  std::map<std::string, File> files_;
  bool is_full_for_good_ = false;
};

}  // namespace skerry::test
