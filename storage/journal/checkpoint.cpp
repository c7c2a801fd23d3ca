// The step that looks after the files, and the checkpoints that it makes.

#include <algorithm>

#include "storage/journal/journal.hpp"

namespace skerry::storage::journal {
namespace {

// Two keys, an annex that holds a third, and the numbers.
constexpr std::uint64_t largest_record_without_value = 3 * max_key_size + 64;

}  // namespace

bool Journal::maintain() {
  check_for_removal();
  const bool resized = fit_files();
  const bool advanced = advance_checkpoint();

  const Lock lock(lock_);
  if (store_.unissued_cas() + tuning_.cas_values / 2 > written_ceiling_.load() && batch_.size() == 0) ask_for_sync();
  // Damage to the last batch can be told from a torn end only if a later one says that it was synced.
  if (vouched_for_.load() < records_end_.load() && records_end_.load() <= synced_.load()) {
    batch_.begin();
    to_write.raise();
  }
  return resized || advanced;
}

bool Journal::wants_checkpoint() const {
  if (sizes_[1 - active_] < copy_size() + reserve_size() / 2) return false;
  if (copies_all_ || used_size() + reserve_size() + tuning_.ahead > largest_size()) return true;
  if (allocation_failure_.load() == 0) return false;
  // On a full disk it is worth making once it would free half of the reserve, or less if nothing else can go on.
  return used_size() > copy_size() + reserve_size() / (has_room_to_drain(largest_record_without_value) ? 2 : 4);
}

// Under the lock.
void Journal::begin_copying(bool copies_all) {
  phase_ = Phase::copying;
  uncopied_ = live_.total();
  changed_bytes_ = scanned_bytes_ = 0;
  newest_to_copy_ = copies_all ? UINT64_MAX : highest_cas_;
}

// Without this, each crash would add another copy of the items to the file, which a full disk has no room for.
void Journal::pass_over(std::shared_ptr<CopiedItems> copied) {
  copied_ = std::move(copied);
  uncopied_ = 0;
  while (scan_.step([&](const ItemScan::Slice& slice) {
    for (const Item* item : slice.items) uncopied_ += needs_copy(*item) ? LiveData::size_of(*item) : 0;
    return slice.items.size();
  })) {
  }
}

bool Journal::needs_copy(const Item& item) const {
  if (item.cas() > newest_to_copy_) return false;
  return !copied_ || !copied_->contains(store_.keyspace().locate(item.key()), item.cas());
}

bool Journal::advance_checkpoint() {
  std::unique_lock lock(lock_);
  const Phase phase = phase_;
  if (phase == Phase::idle) {
    if (!wants_checkpoint()) return false;
    phase_ = Phase::switching;
    to_write.raise();
    return true;
  }
  if (phase == Phase::switching) return false;
  // It leaves half of the batch to the changes, and goes on once the writer has taken that.
  if (phase == Phase::copying && (batch_.size() >= tuning_.batch / 2 || !has_room_to_copy())) return false;
  if (phase != Phase::copying && synced_.load() < phase_ends_at_) return false;
  if (phase == Phase::retiring) {
    phase_ = Phase::idle;
    ++figures_.checkpoints;
  }
  lock.unlock();
  if (phase == Phase::copying) copy_slice();
  if (phase == Phase::syncing && !mark_whole()) return false;
  resume_changes();
  return true;
}

void Journal::copy_slice() {
  if (scan_.step([this](const ItemScan::Slice& slice) { return copy_items(slice); })) return;
  if (copied_) *std::exchange(copied_, nullptr) = {};
  const Lock lock(lock_);
  phase_ = Phase::syncing;
  uncopied_ = 0;
  ask_for_sync();
  phase_ends_at_ = end();
}

// An item that has been replaced or removed since the scan has a frozen expiry. So one that has not needs no search.
std::size_t Journal::copy_items(const ItemScan::Slice& slice) {
  const Lock lock(lock_);
  if (&slice.space != store_.keyspace().root().spaces[slice.number]) return slice.items.size();  // It has been flushed.
  const std::uint64_t most = end() + tuning_.slice;
  std::size_t count = 0;
  for (; count < slice.items.size() && end() < most; ++count) {
    const Item* item = slice.items[count];
    if (item->expiry_frozen()) item = slice.space.index->find(store_.keyspace().locate(item->key())).item;
    if (item == nullptr) continue;
    const Record record = records_.record_of(*item);
    const std::size_t size = record.size();
    scanned_bytes_ += size;
    if (!needs_copy(*item)) continue;
    batch_.reserve(size);
    append(record);
    uncopied_ -= std::min(uncopied_, LiveData::size_of(*item));
  }
  if (batch_.size() >= tuning_.batch / 2) to_write.raise();
  return count;
}

// The older file may be written over once this header has been synced.
bool Journal::mark_whole() {
  std::unique_lock lock(lock_);
  FileHeader header = header_;
  DiskFile& file = *files_[active_];
  lock.unlock();
  header.is_whole = true;
  header.synced = synced_.load();
  try {
    write_header(file, header);
  } catch (const std::system_error& error) {
    if (!is_out_of_room(error)) throw;
    return false;
  }
  lock.lock();
  header_ = header;
  phase_ = Phase::retiring;
  // A sync that is under way may have begun before the header was written, but cannot cover a batch that comes after.
  batch_.begin();
  phase_ends_at_ = end();
  ask_for_sync();
  return true;
}

}  // namespace skerry::storage::journal
