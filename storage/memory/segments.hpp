// The sealed segments of one SegmentAllocator: FIFOs in order of age, and the ways to pick the next one to clean.
//
// Threads: any. Each call holds a lock, for as many segments as it is told to look at or for a few.
// Invariants:
//   one-cleaner  A segment that is handed out is busy until put_back(), rotate() or remove().
//   after-grace  It is handed out only a grace period after it was sealed or last refilled, when every record in it is
//                whole and has been published or given up.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "storage/clock.hpp"
#include "storage/memory/geometry.hpp"
#include "storage/memory/intrusive_list.hpp"
#include "storage/memory/segment.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

// The outcome of a search for a segment.
struct Pick {
  Segment* segment = nullptr;
  bool must_wait = false;  // There is one, but its grace period is not over, or another thread has it.
};

// Which segments compaction is looking for.
struct Wanted {
  std::size_t least_dead_bytes;
  std::size_t most_chained_pages = SIZE_MAX;
  // Eviction will soon come to a segment of the small FIFO that is older than this, so it must be half dead.
  std::uint64_t least_clock = 0;

  [[nodiscard]] bool includes(const Segment& segment) const {
    const Tally tally = segment.tally();
    if (tally.dead_bytes() < least_dead_bytes || tally.chained_pages() > most_chained_pages) return false;
    return tally.dead_bytes() >= page_size / 2 || tally.fifo() != Fifo::small ||
           segment.write_clock.load(std::memory_order_relaxed) >= least_clock;
  }
};

class Segments {
 public:
  struct Summary {
    // Each goes by Fifo.
    std::array<std::size_t, fifo_count> pages{};
    std::array<std::uint64_t, fifo_count> oldest_clock{};  // The write clock of the oldest segment.
    std::array<std::size_t, fifo_count> items{};           // Dead ones too.
  };

  // It goes just before `next`, or at the newest end of its FIFO if that is null.
  void add(Segment& segment, std::size_t items, Segment* next);
  void put_back(Segment& segment);
  // Puts it back at the newest end of the main FIFO. Returns its Tally from before.
  Tally rotate(Segment& segment, std::size_t items);
  void remove(Segment& segment, std::size_t items);
  // A step towards leaving no more than the newest so many pages refillable.
  void limit_refillable(std::size_t most);

  [[nodiscard]] Summary summary();
  // Appends those of one FIFO, oldest first.
  void list(Fifo fifo, std::vector<const Segment*>& segments);
  // Whether no segment is being cleaned.
  [[nodiscard]] bool idle() { return busy() == 0; }
  // Whether the caller's is the only one.
  [[nodiscard]] bool alone() { return busy() == 1; }
  // The flash tier's writer may wait for the disk for ever with one in hand. Meanwhile those two do not count it.
  void note_disk_wait(bool begins);
  // How many are held so: 0 or 1.
  [[nodiscard]] std::size_t held_for_disk() const { return held_for_disk_.load(); }
  // Whether the grace is over, by the given epoch, of every segment that has been sealed or looked at.
  [[nodiscard]] bool grace_elapsed(sync::Stamp epoch) const {
    return sync::Epochs::outlived(last_written_.load(), epoch);
  }

  // Each search takes the present epoch.
  Pick oldest(Fifo fifo, sync::Stamp epoch);
  // Goes on from where the last search ended, from old to new and round again, for at most `reach` segments.
  Pick next_to_compact(sync::Stamp epoch, Wanted wanted, std::size_t reach);
  // Goes once through the segments that may have stubs for a region of flash. It gives none at the end.
  // Until the search is ended, compaction passes those by, as it could keep moving their stubs out of the search's way.
  void begin_search_for_stubs(std::size_t region);
  Pick next_with_stubs(sync::Stamp epoch);
  void end_search_for_stubs();
  // Compaction has moved an item that lay partly in this other segment, which may still be open.
  void note_neighbour(Segment& segment);
  // The sealed one of those that has waited longest.
  Pick next_neighbour(sync::Stamp epoch);
  void forget_neighbours();

  // A sweep passes over all segments, and hands out those that are due, wholly dead, or older than the last flush.

  // A segment becomes due at this time.
  void note_due(Time time);
  // Any segment opened so far may hold items that are in no index.
  void note_flush();
  [[nodiscard]] std::uint32_t flushes() const { return flushes_.load(); }
  [[nodiscard]] Time due_time(const Segment& segment) const;
  [[nodiscard]] bool sweep_is_due(Time now) const { return !sweeping_.load() && due_.load() <= now; }
  // Whether no sweep is due or under way.
  [[nodiscard]] bool swept(Time now) const { return due_.load() > now && !sweeping_.load(); }
  // Whether the one that is due or under way is the first since a flush.
  [[nodiscard]] bool sweeps_flushed() const { return flushes_swept_.load() != flushes(); }
  // Forgets the times noted so far, so the caller must note those of the open segments again.
  void begin_sweep();
  // Continues the sweep for a short way.
  Pick next_to_sweep(sync::Stamp epoch, Time now);

 private:
  [[nodiscard]] std::size_t busy();

  // Under the lock.
  Pick hand_out(Segment& segment, sync::Stamp epoch);
  void link(Segment& segment, Segment* next);
  void unlink(Segment& segment);
  void note_write(sync::Stamp stamp);
  void lower_due(Time time);
  [[nodiscard]] bool is_sought(const Segment& segment) const {
    return sought_region_ && segment.may_lead_to(*sought_region_);
  }
  // The order of a pass is that of Fifo. Null is both its end and its start.
  [[nodiscard]] Segment* after(const Segment* segment) const;

  std::mutex mutex_;
  std::array<IntrusiveList<Segment>, fifo_count> fifos_{};
  Summary summary_;
  std::size_t busy_ = 0;
  std::atomic<sync::Stamp> last_written_{0};

  std::size_t refillable_ = 0;            // In pages.
  Segment* oldest_refillable_ = nullptr;  // Or one that is older.
  Segment* next_to_compact_ = nullptr;
  std::array<Segment*, 8> neighbours_{};  // The nulls come last.
  Segment* next_to_sweep_ = nullptr;
  Segment* next_with_stubs_ = nullptr;
  std::optional<std::size_t> sought_region_;
  std::uint32_t flushes_before_sweep_ = 0;

  // These change under the lock, and are read without it.
  std::atomic<std::uint32_t> flushes_{0};
  std::atomic<std::uint32_t> flushes_swept_{0};
  std::atomic<std::uint32_t> held_for_disk_{0};
  std::atomic<bool> sweeping_{false};
  std::atomic<Time> due_{end_of_time};  // The earliest of the segments that the sweep under way will not come to.
};

}  // namespace skerry::storage
