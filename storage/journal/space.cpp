// Room on the disk. Both files are allocated ahead of need, so a full disk is met before a change takes effect.
//
// The file that is not being written holds the room for the next checkpoint. A file is reused as it is, and cut only
// when it is far too large, since a sync of blocks that have been written before has less to do.

#include <algorithm>

#include "storage/journal/journal.hpp"

namespace skerry::storage::journal {

std::uint64_t Journal::needed_size(std::size_t file, std::uint64_t more) const {
  return std::max(copy_size(), file == active_ ? used_size() + uncopied_ : 0) + reserve_size() + more;
}

// A take lengthens a key, so the live data can grow though no value is added. That may use a quarter of the reserve.
bool Journal::has_room_for_checkpoints(std::uint64_t growth) const {
  return copy_size() + growth + reserve_size() / 4 * 3 <= std::min(sizes_[0], sizes_[1]);
}

bool Journal::has_room_to_grow(std::uint64_t bytes) const {
  return needed_size(0, bytes) <= sizes_[0] && needed_size(1, bytes) <= sizes_[1];
}

// A quarter of the reserve is left for the journal's own records, and for the heads of a checkpoint's batches.
bool Journal::has_room_to_drain(std::uint64_t bytes) const {
  return used_size() + uncopied_ + reserve_size() / 4 + bytes <= sizes_[active_];
}

// What is needed comes first for both files, so that on a small disk neither takes the other's room.
bool Journal::fit_files() {
  std::unique_lock lock(lock_);
  const std::uint64_t wanted = std::exchange(largest_wanted_, 0);
  lock.unlock();
  const std::array<std::uint64_t, 2> before = sizes_;

  // A full disk counts as full until it has some room to spare, or the failure would come and go with each change.
  const std::uint64_t spare = allocation_failure_.load() != 0 ? tuning_.reserve : tuning_.reserve / 4;
  const int failure = share_out(spare);
  const int unmet = failure == 0 && wanted > spare ? share_out(wanted) : 0;
  if (failure == 0 && unmet == 0) grow_files(tuning_.ahead, tuning_.ahead / 2);
  const Time now = store_.clock().now();
  if (failure == 0 && unmet == 0 && wanted > granted_.size_at(now, 0)) granted_ = RecentSize::of(wanted, now);
  for (std::size_t file = 0; file < files_.size(); ++file) shrink(file, granted_.size_at(now, 0), false);
  figures_.disk_bytes.store(sizes_[0] + sizes_[1]);

  note_failure(allocation_failure_, failure);
  if (unmet != 0) {
    last_failure_.store(unmet);
    const Lock again(lock_);
    unmet_ = RecentSize::of(wanted, now);
  }
  const bool has_changed = sizes_ != before;
  if (has_changed || wanted != 0) resume_changes();
  return has_changed;
}

// One file may have the room that the other lacks.
int Journal::share_out(std::uint64_t more) {
  if (grow_files(more, more) == 0) return 0;
  for (std::size_t file = 0; file < files_.size(); ++file) shrink(file, more, true);
  return grow_files(more, more);
}

int Journal::grow_files(std::uint64_t more, std::uint64_t unless_it_has) {
  int failure = 0;
  for (std::size_t file = 0; file < files_.size(); ++file) {
    std::unique_lock lock(lock_);
    const std::uint64_t needed = needed_size(file, 0);
    lock.unlock();
    if (needed + unless_it_has > sizes_[file]) failure = std::max(failure, grow(file, needed + more));
  }
  return failure;
}

int Journal::grow(std::size_t file, std::uint64_t size) {
  int failure = 0;
  try {
    files_[file]->allocate(size);
  } catch (const std::system_error& error) {
    if (!is_out_of_room(error)) throw;
    failure = error.code().value();
    size = files_[file]->size();  // It may have got a part.
  }
  const Lock lock(lock_);
  sizes_[file] = std::max(sizes_[file], size);
  return failure;
}

// It leaves the file at least so much more than it needs, and on a full disk little else.
void Journal::shrink(std::size_t file, std::uint64_t more, bool is_full) {
  std::unique_lock lock(lock_);
  const bool is_still_read = file != active_ && phase_ != Phase::idle && phase_ != Phase::switching;
  if (is_still_read) return;
  const std::uint64_t needed = needed_size(file, more);
  const std::uint64_t size = is_full ? needed : std::max(largest_size(), needed + tuning_.ahead);
  if (sizes_[file] <= size + (is_full ? tuning_.reserve : tuning_.ahead) / 2) return;
  // From here on no change is admitted into the part that is cut off.
  sizes_[file] = size;
  lock.unlock();
  files_[file]->truncate(size);
}

}  // namespace skerry::storage::journal
