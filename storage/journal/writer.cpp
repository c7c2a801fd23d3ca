// Opening the files, and the steps that write and sync them.

#include <algorithm>
#include <cerrno>
#include <random>
#include <stdexcept>

#include "base/heap.hpp"
#include "storage/journal/journal.hpp"

namespace skerry::storage::journal {
namespace {

// Never 0, which is what unused room holds.
std::uint64_t new_salt() {
  std::random_device device;
  return std::uint64_t{device()} << 32 | device() | 1;
}

}  // namespace

void Journal::open_files(Disk& disk, const Tail& tail) {
  active_ = tail.file;
  header_ = tail.exists() ? tail.header : FileHeader{.generation = 1, .salt = new_salt(), .is_whole = true};
  batch_start_ = tail.end;
  header_.synced = end();
  files_ = open_and_repair(disk, tail, header_);
  sizes_ = {files_[0]->size(), files_[1]->size()};
  written_.store(end());
  synced_.store(end());
}

// A namespace is listed only once all of its items have records. A start that fails before then begins again.
void Journal::adopt_namespaces(bool has_unlisted_items) {
  change_catalog();
  std::vector<std::string> names;
  for (const std::uint32_t space : spaces_) {
    const std::string& name = names.emplace_back(store_.namespaces()[space].options.name);
    const Record flush{.kind = Record::Kind::flush, .key = name};
    batch_.reserve(flush.size());
    if (!catalog_.lists(name)) append(flush);
  }
  if (has_unlisted_items) {
    copies_all_ = phase_ == Phase::idle;
    run_steps_until([&] { return !copies_all_ && phase_ == Phase::idle; });
  }
  catalog_.namespaces = std::move(names);
  change_catalog();
  ask_for_sync();
  const Position listed = end();
  fit_files();
  run_steps_until([&] { return synced_.load() >= listed; });
}

void Journal::run_steps_until(const std::function<bool()>& is_done) {
  while (!is_done()) {
    const bool wrote = write();
    const bool synced = sync(false);
    if (!wrote && !synced && (is_closing_ || !maintain())) throw std::system_error(failure(), "cannot write it");
  }
}

// Changes are refused, but the server goes on, since its memory now has the only copy of the items.
void Journal::check_for_removal() {
  if (files_[0]->is_removed() || files_[1]->is_removed()) note_failure(removal_, ENOENT);
}

void Journal::close() {
  check_for_removal();
  if (removal_.load() != 0) throw std::runtime_error("its files were removed while the server was running");
  is_closing_ = true;
  // The first may be a batch that was taken, and could not be written.
  while (write()) {
  }
  ask_for_sync();
  run_steps_until([&] { return synced_.load() >= end(); });
  // No later batch will vouch for these, so the header does.
  header_.synced = end();
  write_header(*files_[active_], header_);
  files_[active_]->sync();
}

bool Journal::write() {
  Batch& batch = outgoing_.batch;
  if (batch.size() == 0) take_batch();
  if (batch.size() == 0) return false;
  try {
    files_[outgoing_.file]->write(batch.bytes(), outgoing_.offset);
    if (outgoing_.next_header) write_header(*files_[1 - outgoing_.file], *outgoing_.next_header);
  } catch (const std::system_error& error) {
    // A file system that copies on write can be full even though the room was allocated. The batch is kept.
    if (!is_out_of_room(error)) throw;
    note_failure(write_failure_, error.code().value());
    return false;
  }

  const Position position = outgoing_.head.position + batch.size();
  figures_.written_bytes += batch.size();
  if (batch.size() > sizeof(BatchHead)) records_end_.store(position);
  vouched_for_.store(outgoing_.head.synced);
  is_dirty_[outgoing_.file].store(true);
  written_ceiling_.store(outgoing_.head.cas_ceiling);
  written_.store(position);
  listener_.written();
  if (sync_wanted_.load() > synced_.load()) to_sync.raise();
  note_failure(write_failure_, 0);

  batch.clear();
  // It has grown for a very large item.
  if (batch.capacity() > 4 * tuning_.batch) heap_allows([&] { batch = Batch(2 * tuning_.batch); });
  return true;
}

void Journal::take_batch() {
  const std::int64_t unix_offset = store_.clock().unix_offset();
  std::unique_lock lock(lock_);
  records_.set_unix_offset(unix_offset);
  if (phase_ == Phase::switching && !is_closing_) batch_.begin();
  if (batch_.size() == 0) return;
  outgoing_.head = {.salt = header_.salt,
                    .position = batch_start_,
                    .synced = synced_.load(),
                    .cas_ceiling = store_.unissued_cas() + (is_closing_ ? 0 : tuning_.cas_values)};
  outgoing_.file = active_;
  outgoing_.offset = header_.offset_of(batch_start_);
  outgoing_.next_header.reset();
  batch_start_ = end();
  std::swap(batch_, outgoing_.batch);
  if (phase_ == Phase::switching && !is_closing_) switch_files();
  const bool is_copying = phase_ == Phase::copying;
  const bool has_put_off = std::exchange(has_put_off_, false);
  lock.unlock();

  if (is_copying) to_maintain.raise();
  if (has_put_off) store_.changes().resume();
  finish_batch(outgoing_.head, outgoing_.batch.bytes());
}

// Under the lock. The header needs no sync of its own: if it is lost, so is all that follows it.
void Journal::switch_files() {
  active_ = 1 - active_;
  header_ = {.generation = header_.generation + 1, .salt = new_salt(), .start = end(), .synced = synced_.load()};
  outgoing_.next_header = header_;
  begin_copying(std::exchange(copies_all_, false));
  batch_.reserve(catalog_bytes_.size() + max_key_size);  // Its usual size is enough for that.
  append_catalog();
}

bool Journal::sync(bool is_due) {
  // In this order, so that the ceiling is that of a batch which has been written, and its file is seen to be dirty.
  const std::uint64_t ceiling = written_ceiling_.load();
  const Position position = written_.load();
  if (position == synced_.load() || !(is_due || sync_wanted_.load() > synced_.load())) return false;
  // A failed sync is never tried again. Linux marks the pages clean, so a second try would succeed and be wrong.
  for (std::size_t file = 0; file < files_.size(); ++file) {
    if (is_dirty_[file].exchange(false)) files_[file]->sync();
  }
  ++figures_.syncs;
  synced_ceiling_.store(ceiling);
  synced_.store(position);
  listener_.synced();

  std::unique_lock lock(lock_);
  const bool ends_phase = phase_ == Phase::syncing || phase_ == Phase::retiring;
  lock.unlock();
  if (ends_phase) to_maintain.raise();
  resume_changes();
  return true;
}

void Journal::note_failure(std::atomic<int>& cause, int now) {
  if (cause.load() == now) return;
  if (now != 0) last_failure_.store(now);
  cause.store(now);
  listener_.failing(failure());
  resume_changes();
}

}  // namespace skerry::storage::journal
