// A Store's file: restores the Store from it, and replaces it by later saves.
//
//   SnapshotFile file(store, "cache.snapshot");  // Before any thread uses the Store.
//   file.save();                                 // At any time.
//   file.close();                                // Once no thread uses it. Without this, the next start sees a crash.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the file's name.
// Threads: one call at a time, and none while pinned.
// Invariants:
//   always-whole   The path leads to a whole file. A save is written beside it, synced, and renamed over it.
//   marked-in-use  The file on disk says that it is closed only while no Store has changed since it was saved.
//   cas-reserved   Its header's ceiling is above every CAS value that has been issued. A writer that would pass
//                  it raises it first, and waits for the disk. If the disk refuses, the write throws CasExhausted.
//   nothing-lost   A file from which items were left out is kept as FILE.previous before anything changes it.
//                  Such a file is removed early only when a save would otherwise fail for want of its room.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <mutex>
#include <new>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "base/file.hpp"
#include "storage/snapshot/folder.hpp"
#include "storage/snapshot/loader.hpp"

namespace skerry::storage {

// A write had no effect, because no CAS value could be reserved for it. This is a std::bad_alloc because the callers of
// a Store already take that for a write that failed for want of a resource.
class CasExhausted final : public std::bad_alloc {
 public:
  [[nodiscard]] const char* what() const noexcept override { return "cannot reserve CAS values in the snapshot"; }
};

class SnapshotFile {
 public:
  // How many CAS values are reserved at a time, and so skipped by a crash. It is small, as some clients keep 32 bits.
  static constexpr std::uint64_t cas_reserve = std::uint64_t{1} << 25;

  // A program that may yet fail to start defers begin(), so that such a failure changes no file.
  // One that only asks whether it could start never begins. It takes no lock. A file that is in use it only reads
  // through, as loading it could take the memory that its user needs.
  enum class Begin : std::uint8_t { now, deferred, never };

  // The items are `outdated` if the caller has newer ones, and knows which CAS values have been issued.
  enum class Items : std::uint8_t { loaded, outdated };

  // What a journal that holds some of the namespaces needs of the snapshot beside it.
  struct Partner {
    // Is told the identity of the file that was found, and gives the namespaces that are not to be loaded from it.
    std::function<std::vector<bool>(std::uint64_t)> choose_skipped;
    // Is told the identities that the file may have from now on. It must have made them durable when it returns.
    std::function<void(std::vector<std::uint64_t>)> record;
  };

  // Locks the file and fills the empty Store from it, if there is one.
  // A file that cannot be loaded is left as it is, and the Store empty.
  SnapshotFile(Store& store, const std::filesystem::path& path,
               snapshot::AfterCrash after_crash = snapshot::AfterCrash::kept_only, Begin when = Begin::now,
               std::optional<Partner> partner = std::nullopt, Items items = Items::loaded);
  SnapshotFile(const SnapshotFile&) = delete;
  SnapshotFile& operator=(const SnapshotFile&) = delete;
  ~SnapshotFile() { store_.cas_values_.set_ceiling_handler(nullptr); }

  // Marks the file as in use, or makes one. It must come before any change to the Store, and before the calls below.
  void begin();

  [[nodiscard]] const snapshot::Restored& restored() const { return restored_; }

  // Each returns the file's size. If it fails or is stopped, the file before stays.
  std::uint64_t save(const std::stop_token& stop = {}) { return make_room_and_replace(false, stop); }
  // No call may follow one that succeeds.
  std::uint64_t close();
  // How many .previous files the last save or close removed, to have room on the disk.
  [[nodiscard]] unsigned previous_removed() const { return previous_removed_; }

  // Called about once a second, it spares writers that wait, and reports a failure to raise the ceiling before
  // any write is refused. It writes to the file only once half of the reserve is used.
  void reserve_cas_values();
  [[nodiscard]] std::uint64_t cas_values_left() const;

 private:
  void check_in_use() const;
  // Of the file that the path leads to, if there is one.
  [[nodiscard]] std::vector<std::uint64_t> identities() const;
  [[nodiscard]] std::vector<std::string> kept_namespaces() const;
  std::uint64_t make_room_and_replace(bool closing, const std::stop_token& stop);
  std::uint64_t replace(bool closing, const std::stop_token& stop);
  // These two are called under the lock, once there can be writers.
  void mark_in_use();
  void adopt_ceiling();
  [[nodiscard]] std::uint64_t next_ceiling() const;
  [[nodiscard]] std::string beside(const char* suffix) const { return path_.string() + suffix; }

  Store& store_;
  const std::filesystem::path path_;
  const std::optional<Partner> partner_;
  File folder_;
  std::optional<snapshot::LockFile> lock_;
  mutable std::mutex mutex_;  // For the next three. Writers take it while pinned, so its holder never waits for a pin.
  File file_;
  snapshot::Header header_;
  std::uint64_t synced_ceiling_ = 0;  // The one that a power cut would leave.
  snapshot::Restored restored_;
  unsigned previous_removed_ = 0;
};

}  // namespace skerry::storage
