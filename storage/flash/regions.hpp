// Which regions are free, which hold values, and which files can be written.
//
// Threads: the writer's.
// Invariants:
//   unreferenced  A region is reused only a grace period after its last stub died, and once no read of it is under way.
//   claimed       No value is written to a file until its header has been synced with no serials. So after a crash no
//                 stub of an earlier snapshot is taken back.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <random>
#include <system_error>
#include <vector>

#include "storage/flash/volume.hpp"
#include "storage/memory/flash_link.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage::flash {

// Tells the workers that the writer is waiting for the disk, for as long as it lives.
class DiskCall {
 public:
  explicit DiskCall(FlashLink& link) : link_(link) { link_.note_disk_call(true); }
  DiskCall(const DiskCall&) = delete;
  DiskCall& operator=(const DiskCall&) = delete;
  ~DiskCall() { link_.note_disk_call(false); }

 private:
  FlashLink& link_;
};

class Regions {
 public:
  Regions(Volume& volume, FlashLink& link, sync::Epochs& epochs, const Clock& clock);

  // Unpinned. Claims the files, tries again those that have failed, and frees the regions that nothing leads to.
  void review();
  // As review() last found them, in the files that can be written. Files may have regions of different sizes, so these
  // count the room in units of the largest.
  [[nodiscard]] std::size_t free() const { return free_bytes_ / largest_; }
  [[nodiscard]] std::size_t free_or_soon_free() const { return (free_bytes_ + soon_free_bytes_) / largest_; }
  [[nodiscard]] std::size_t usable() const { return usable_bytes_ / largest_; }
  // Whether there is a free one, of any size.
  [[nodiscard]] bool can_open() const { return !free_.empty(); }

  // It gets a new serial.
  std::uint16_t open();
  void close(std::uint16_t region, std::size_t filled_bytes);
  // A write to this open region has failed, which closes it. Its file is left alone for a while.
  void set_aside(std::uint16_t region, const std::system_error& error);
  void note_written(std::uint16_t region);
  [[nodiscard]] std::uint64_t serial(std::uint16_t region) const { return regions_[region].filling.serial; }
  [[nodiscard]] std::size_t live_bytes(std::uint16_t region) const;
  // What compacting a closed one would gain. That leaves out its unused end, as the copy would have one too.
  [[nodiscard]] std::size_t dead_bytes(std::uint16_t region) const;

  // Each is of the closed ones that have live values.
  [[nodiscard]] std::optional<std::uint16_t> emptiest() const;
  [[nodiscard]] std::optional<std::uint16_t> oldest() const;

  // Syncs each file, and then lists its serials in its header. A file that fails is logged, and its values are lost.
  void write_serials();

 private:
  enum class State : std::uint8_t { free, open, closed, draining };

  struct Region {
    State state = State::free;
    Header::Filling filling = {};
    bool has_disk_room = false;    // It has been filled before, so a full disk is no obstacle to it.
    std::size_t unused_bytes = 0;  // At its end, if that is known.
    sync::Stamp drained_at = 0;
  };
  struct FileState {
    bool is_claimed = false;
    bool is_full = false;
    Time retry_at = 0;
    Time pause = 0;  // It doubles with each failure. 0 while the file works.
  };

  void claim(std::size_t file);
  void fail(std::size_t file, const std::system_error& error);
  void advance(std::uint16_t number);
  [[nodiscard]] bool is_usable(std::uint16_t region) const;
  template <class Score>
  [[nodiscard]] std::optional<std::uint16_t> least(Score score) const;

  Volume& volume_;
  FlashLink& link_;
  sync::Epochs& epochs_;
  const Clock& clock_;
  std::vector<Region> regions_;
  std::vector<FileState> files_;
  std::vector<std::uint16_t> by_start_;  // So the files fill up together, and each from its start.
  std::vector<std::uint16_t> free_;      // The last is the next.
  std::size_t free_bytes_ = 0;
  std::size_t soon_free_bytes_ = 0;
  std::size_t usable_bytes_ = 0;
  std::size_t largest_ = 1;
  std::uint64_t last_order_ = 0;
  std::mt19937_64 serials_;
};

}  // namespace skerry::storage::flash
