// The step that looks after the files, and the checkpoints that it makes.

#include <algorithm>

#include "storage/journal/journal.hpp"

namespace skerry::storage::journal {
namespace {

constexpr std::size_t items_per_scan = page_size / 256;

}  // namespace

bool Journal::maintain() {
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
  const std::uint64_t copy_size = first_batch_offset + live_ + reserve_size() / 2;
  if (sizes_[1 - active_] < copy_size) return false;
  if (copies_all_ || used_size() + reserve_size() + tuning_.ahead > largest_size()) return true;
  // On a full disk it is worth making as soon as it would free anything.
  return allocation_failure_.load() != 0 && used_size() > copy_size;
}

// Under the lock.
void Journal::begin_copying(bool copies_all) {
  phase_ = Phase::copying;
  uncopied_ = live_;
  changed_bytes_ = scanned_bytes_ = 0;
  newest_to_copy_ = copies_all ? UINT64_MAX : highest_cas_;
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
  if (phase == Phase::syncing) mark_whole();
  resume_changes();
  return true;
}

void Journal::copy_slice() {
  if (scan_.put_off.empty() && !scan_.cursor) scan_ = {.space = scan_.space + 1};
  if (scan_.space == spaces_.size()) {
    scan_ = {};
    const Lock lock(lock_);
    phase_ = Phase::syncing;
    uncopied_ = 0;
    ask_for_sync();
    phase_ends_at_ = end();
    return;
  }

  const std::uint32_t space = spaces_[scan_.space];
  const sync::Guard pin(checkpointer_);
  const Space& scanned = *store_.keyspace().root().spaces[space];
  // Nothing changes in `scan_` until all that can throw std::bad_alloc is over, so that the slice can be tried again.
  Scan next{.space = scan_.space, .cursor = scan_.cursor};
  items_.clear();
  if (scan_.put_off.empty()) next.cursor = scanned.index->scan({}, scan_.cursor.value(), items_per_scan, items_);
  for (const std::string& key : scan_.put_off) {
    if (Item* item = scanned.index->find(store_.keyspace().locate(key)).item) items_.push_back(item);
  }
  for (const Item* item : items_) prefetch_item(item);
  sync::checkpoint("journal: slice scanned");
  for (const Item* item : std::span(items_).subspan(copy_items(space, scanned))) next.put_off.emplace_back(item->key());
  scan_ = std::move(next);
}

// An item that has been replaced or removed since the scan has a frozen expiry. So one that has not needs no search.
std::size_t Journal::copy_items(std::uint32_t space, const Space& scanned) {
  const Lock lock(lock_);
  if (&scanned != store_.keyspace().root().spaces[space]) return items_.size();  // It has been flushed.
  const std::uint64_t most = end() + tuning_.slice;
  std::size_t count = 0;
  for (; count < items_.size() && end() < most; ++count) {
    const Item* item = items_[count];
    if (item->expiry_frozen()) item = scanned.index->find(store_.keyspace().locate(item->key())).item;
    if (item == nullptr) continue;
    const Record record = record_of(*item);
    const std::size_t size = record.size();
    scanned_bytes_ += size;
    if (item->cas() > newest_to_copy_) continue;
    batch_.reserve(size);
    append(record);
    uncopied_ -= std::min<std::uint64_t>(uncopied_, size);
  }
  if (batch_.size() >= tuning_.batch / 2) to_write.raise();
  return count;
}

// The older file may be written over once this header has been synced.
void Journal::mark_whole() {
  std::unique_lock lock(lock_);
  header_.is_whole = true;
  header_.synced = synced_.load();
  const FileHeader header = header_;
  DiskFile& file = *files_[active_];
  lock.unlock();
  write_header(file, header);
  lock.lock();
  phase_ = Phase::retiring;
  // A sync that is under way may have begun before the header was written, but cannot cover a batch that comes after.
  batch_.begin();
  phase_ends_at_ = end();
  ask_for_sync();
}

}  // namespace skerry::storage::journal
