// The journal: a record of every change to the durable namespaces, in the order in which they took effect.
//
// A change adds its record to a batch in memory, under the order lock. Three steps do the rest on other threads (see
// Threads), so that no worker waits for the disk:
//   write()     hands the batch to the kernel.
//   sync()      puts what has been written on the disk.
//   maintain()  keeps room on the disk ahead of the writer, and makes checkpoints.
//
// The two files take turns. A checkpoint goes on to the other file, and copies every item into the journal again, in
// among the changes. Every record is then true at its place, so any part of a journal that starts at a generation's
// beginning leads to a state that the namespaces were in. Once the copies are synced, the older file is free.
//
// Threads: any may change the Store, and call the rest but for the steps. Each step is for one thread at a time.
// What fails throws std::runtime_error. After a step has thrown, nothing more may be answered as written or synced.
// Invariants:
//   room-first     A change takes effect only once its record has room in memory and on the disk.
//   can-drain      A change that adds data leaves room for those that add none.
//   can-copy       Each file has room for a checkpoint, so on a full disk they can take turns for ever.
//   self-contained While a checkpoint is copying, a record has its whole value, as its source may have no record yet.
//   cas-reserved   A durable item gets no CAS value above the ceiling of the last batch that was synced.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <system_error>
#include <vector>

#include "storage/journal/batch.hpp"
#include "storage/journal/item_scan.hpp"
#include "storage/journal/live_data.hpp"
#include "storage/journal/records.hpp"
#include "storage/journal/recovery.hpp"
#include "storage/journal/repair.hpp"
#include "storage/store.hpp"
#include "storage/sync/signal.hpp"

namespace skerry::storage::journal {

// In bytes. Tests make them small, so that a few changes fill a file.
struct Tuning {
  // Changes wait while the batch is larger than this.
  std::uint64_t batch = 2 * mebibyte;
  // Each file is kept under this plus one and a half times the live data.
  std::uint64_t file = 56 * mebibyte;
  // How much more room than is needed it takes at a time.
  std::uint64_t ahead = 8 * mebibyte;
  // With a 16th of the live data, what is kept for the changes that add none.
  std::uint64_t reserve = mebibyte / 4;
  // The most that a checkpoint copies under one hold of the lock, but for one large item.
  std::uint64_t slice = mebibyte / 8;
  // How many CAS values are reserved at a time, and so skipped by a crash.
  std::uint64_t cas_values = std::uint64_t{1} << 25;
};

// Each is called on a step's thread, with no lock held.
struct Listener {
  std::function<void()> written = [] {};
  std::function<void()> synced = [] {};
  // The disk has begun to refuse writes for this cause or, if there is none, has room again.
  std::function<void(std::error_code)> failing = [](std::error_code /*cause*/) {};
};

class Journal final : public Observer {
 public:
  // These only inform, so they may be read in any order.
  struct Figures {
    std::atomic<std::uint64_t> disk_bytes{0};
    std::atomic<std::uint64_t> written_bytes{0};
    std::atomic<std::uint64_t> syncs{0};
    std::atomic<std::uint64_t> checkpoints{0};
    std::atomic<std::uint64_t> refusals{0};
  };

  // Goes on from what recover() found, and creates the files if there were none. The items of a durable namespace that
  // the Catalog does not list are copied in before this returns. `snapshots` replace the Catalog's, if there are any.
  // No other thread may be using the Store, now or when the Journal is destroyed.
  Journal(Store& store, Disk& disk, const Recovered& recovered, const std::vector<std::uint64_t>& snapshots = {},
          Listener listener = {}, const Tuning& tuning = {});
  ~Journal() override { store_.changes().stop_observing(ChangeStream::Role::journal); }

  // The position that must be reached before a command that has ended is answered. It asks for a sync if one is needed.
  [[nodiscard]] Position position_for(Durability durability);
  [[nodiscard]] bool has_reached(Position position, Durability durability) const {
    return (durability == Durability::synced ? synced_ : written_).load() >= position;
  }
  // Has the writer take the batch. Call it after a round of commands, so that they share one write.
  void submit() {
    if (has_unsubmitted_.load() && has_unsubmitted_.exchange(false)) to_write.raise();
  }
  // Lists these in the Catalog. Returns the position to wait for, with a sync asked for.
  Position record_snapshots(std::vector<std::uint64_t> identities);
  // Why the last change that was refused could not be written.
  [[nodiscard]] std::error_code last_failure() const { return {last_failure_.load(), std::generic_category()}; }
  // Why changes are being refused, if they are.
  [[nodiscard]] std::error_code failure() const;
  // Likewise, but only if even the records that had room cannot be written.
  [[nodiscard]] std::error_code write_failure() const { return {write_failure_.load(), std::generic_category()}; }
  [[nodiscard]] const Figures& figures() const { return figures_; }

  // The steps. Each is true if it did something, and should then be called again.
  bool write();
  // Unless `is_due`, it syncs only if that has been asked for.
  bool sync(bool is_due);
  bool maintain();
  // Each is raised when its step may have work. maintain() and write() must also be called a few times a second.
  sync::Signal to_write;
  sync::Signal to_sync;
  sync::Signal to_maintain;
  // If so, nothing is gained by writing during a sync, and to_write is raised for both steps. One thread can take them.
  [[nodiscard]] bool syncs_every_change() const { return syncs_every_change_; }

  // Writes and syncs all that is left, once no other thread uses the Store or calls a step.
  void close();

  Refusal reserve(const Mutation& mutation) override;
  void commit(const Mutation& mutation) override;

 private:
  using Lock = std::lock_guard<sync::Mutex>;

  // A checkpoint goes through these in turn.
  enum class Phase : std::uint8_t {
    idle,
    switching,  // The writer is to go on to the other file.
    copying,
    syncing,   // The copies are on their way to the disk.
    retiring,  // So is the header that says so.
  };

  // The size of a record, which counts only for a moment.
  struct RecentSize {
    static RecentSize of(std::uint64_t size, Time now) { return {.size = size, .until = now + 2}; }
    [[nodiscard]] std::uint64_t size_at(Time now, std::uint64_t otherwise) const {
      return now < until ? size : otherwise;
    }

    std::uint64_t size = 0;
    Time until = long_ago;
  };

  // journal.cpp. All under the lock.
  Refusal admit(const Mutation& mutation, const Record& record, std::uint64_t size);
  Refusal put_off(sync::Signal& step);
  void append(const Record& record);
  void append_catalog();
  void change_catalog();
  void ask_for_sync();
  [[nodiscard]] Position end() const { return batch_start_ + batch_.size(); }
  // With no lock held.
  void resume_changes();
  static bool is_out_of_room(const std::system_error& error);

  // writer.cpp
  void open_files(Disk& disk, const Tail& tail);
  void adopt_namespaces(bool has_unlisted_items);
  void run_steps_until(const std::function<bool()>& is_done);
  void check_for_removal();
  void take_batch();
  void switch_files();
  void note_failure(std::atomic<int>& cause, int now);

  // space.cpp
  // These are called under the lock.
  [[nodiscard]] std::uint64_t used_size() const { return header_.offset_of(end()); }
  [[nodiscard]] std::uint64_t copy_size() const { return first_batch_offset + live_.total(); }
  [[nodiscard]] std::uint64_t reserve_size() const { return tuning_.reserve + live_.total() / 16; }
  [[nodiscard]] std::uint64_t largest_size() const { return tuning_.file + live_.total() + live_.total() / 2; }
  // The size that keeps the invariants can-drain and can-copy after so many more bytes.
  [[nodiscard]] std::uint64_t needed_size(std::size_t file, std::uint64_t more) const;
  [[nodiscard]] bool has_room_for_checkpoints(std::uint64_t growth) const;
  [[nodiscard]] bool has_room_to_grow(std::uint64_t bytes) const;
  [[nodiscard]] bool has_room_to_drain(std::uint64_t bytes) const;
  [[nodiscard]] bool has_room_to_copy() const { return used_size() + uncopied_ <= sizes_[active_]; }
  // And these with none.
  bool fit_files();
  // These return an errno if the disk has no room, or else 0. The first two give each file so much more than it needs.
  int share_out(std::uint64_t more);
  int grow_files(std::uint64_t more, std::uint64_t unless_it_has);
  int grow(std::size_t file, std::uint64_t size);
  void shrink(std::size_t file, std::uint64_t more, bool is_full);

  // checkpoint.cpp
  [[nodiscard]] bool wants_checkpoint() const;
  void begin_copying(bool copies_all);
  // Lets the checkpoint that has just begun leave these out.
  void pass_over(std::shared_ptr<CopiedItems> copied);
  [[nodiscard]] bool needs_copy(const Item& item) const;
  // Whether the checkpoint may not be able to tell that the record's item needs no copy.
  [[nodiscard]] bool will_be_copied(const Record& record) const {
    return phase_ == Phase::copying && record.has_item() && record.cas <= newest_to_copy_;
  }
  bool advance_checkpoint();
  void copy_slice();
  // Returns how many of them it dealt with.
  std::size_t copy_items(const ItemScan::Slice& slice);
  // False if the disk has no room.
  bool mark_whole();

  Store& store_;
  sync::Mutex& lock_;
  const Listener listener_;
  const Tuning tuning_;
  const std::vector<std::uint32_t> spaces_;  // The durable namespaces.
  const bool syncs_every_change_;
  Files files_;

  // Under the lock.
  Batch batch_{2 * tuning_.batch};
  Position batch_start_ = 0;
  std::size_t active_ = 0;                // The file that the batch belongs to.
  FileHeader header_;                     // That file's.
  std::array<std::uint64_t, 2> sizes_{};  // Only maintain() changes them, so it may read them freely.
  Catalog catalog_;
  std::string catalog_bytes_;  // Kept ready, as the writer must not need the heap.
  RecordMaker records_;
  Record reserved_{.kind = Record::Kind::store};  // For the change in hand...
  bool is_recorded_ = false;                      // ...unless that goes without one.
  Position next_maintenance_ = 0;
  LiveData live_;
  std::uint64_t largest_wanted_ = 0;  // The largest record that has lately found no room.
  RecentSize unmet_;                  // One for which the disk has no room, though it may have for smaller ones.
  std::uint64_t highest_cas_;         // Of any durable item so far.
  Phase phase_ = Phase::idle;
  Position phase_ends_at_ = 0;       // While it is syncing or retiring.
  std::uint64_t uncopied_ = 0;       // At least what the checkpoint has yet to write.
  std::uint64_t changed_bytes_ = 0;  // Of other records, since it began.
  std::uint64_t scanned_bytes_ = 0;
  std::uint64_t newest_to_copy_ = 0;  // An item with a higher CAS value has had a whole record since it began.
  bool copies_all_ = false;           // The next checkpoint is to copy items that have no record at all.
  bool has_put_off_ = false;
  bool is_closing_ = false;

  // The writer's.
  struct Outgoing {
    Batch batch;
    BatchHead head = {};
    std::size_t file = 0;
    std::uint64_t offset = 0;
    std::optional<FileHeader> next_header = std::nullopt;  // For the other file, once the batch is written.
  };
  Outgoing outgoing_{.batch = Batch(2 * tuning_.batch)};

  // maintain()'s.
  ItemScan scan_;
  std::shared_ptr<CopiedItems> copied_;  // Null unless this checkpoint began in an earlier process.
  RecentSize granted_;                   // A record that has been given room, and may not have used it yet.

  alignas(sync::cache_line) std::atomic<bool> has_unsubmitted_{false};
  alignas(sync::cache_line) std::atomic<Position> written_{0};
  std::atomic<Position> synced_{0};
  std::atomic<Position> sync_wanted_{0};
  std::atomic<Position> records_end_{0};  // Of the last batch written that had any.
  std::atomic<Position> vouched_for_{0};  // The highest position that a written batch says is synced.
  std::array<std::atomic<bool>, 2> is_dirty_{};
  std::atomic<std::uint64_t> written_ceiling_{0};
  // Each is an errno, or 0.
  alignas(sync::cache_line) std::atomic<int> write_failure_{0};
  std::atomic<int> allocation_failure_{0};
  std::atomic<int> removal_{0};       // Somebody has removed a file. This lasts.
  std::atomic<int> last_failure_{0};  // This one never goes back to 0.
  std::atomic<std::uint64_t> synced_ceiling_{0};
  alignas(sync::cache_line) Figures figures_;
};

}  // namespace skerry::storage::journal
