// The side of the journal that changes see: whether there is room for a change's record, and adding it.

#include "storage/journal/journal.hpp"

#include <algorithm>
#include <new>

#include "base/heap.hpp"

namespace skerry::storage::journal {
namespace {

std::vector<std::uint32_t> durable_spaces(const Store& store) {
  std::vector<std::uint32_t> spaces;
  for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
    if (store.namespaces()[space].options.durability() != Durability::none) spaces.push_back(space);
  }
  return spaces;
}

}  // namespace

Journal::Journal(Store& store, Disk& disk, const Recovered& recovered, const std::vector<std::uint64_t>& snapshots,
                 Listener listener, const Tuning& tuning)
    : store_(store),
      lock_(store.changes().order_lock()),
      listener_(std::move(listener)),
      tuning_(tuning),
      spaces_(durable_spaces(store)),
      syncs_every_change_(std::ranges::all_of(
          spaces_,
          [&](std::uint32_t space) { return store.namespaces()[space].options.durability() == Durability::synced; })),
      catalog_{.snapshots = snapshots.empty() ? recovered.catalog.snapshots : snapshots},
      records_(store),
      live_(store),
      // An item that was recorded with no CAS value has just been given one.
      highest_cas_(std::max(recovered.highest_cas, store.unissued_cas() - 1)),
      scan_(store, spaces_) {
  bool has_unlisted_items = false;
  for (const std::uint32_t space : spaces_) {
    const std::string& name = store.namespaces()[space].options.name;
    if (recovered.catalog.lists(name)) {
      catalog_.namespaces.push_back(name);
    } else if (store.keyspace().root().spaces[space]->contents().items > 0) {
      has_unlisted_items = true;
    }
  }
  open_files(disk, recovered.tail);
  if (!header_.is_whole) {
    begin_copying(has_unlisted_items);
    if (!has_unlisted_items) pass_over(recovered.copied);
  }
  adopt_namespaces(has_unlisted_items);
  store.changes().appoint(ChangeStream::Role::journal, *this);
  for (const std::uint32_t space : spaces_) store.changes().observe(ChangeStream::Role::journal, space);
}

[[gnu::flatten]] Refusal Journal::reserve(const Mutation& mutation) {
  // It is built in place. Copying it just after it is written would stall the processor.
  const Record& record = *new (&reserved_) Record(records_.record_of(mutation, phase_ == Phase::copying));
  is_recorded_ = true;
  const std::size_t size = record.size();
  Refusal refusal = Refusal::none;
  if (mutation.cause != Cause::command) {
    // An item that has expired is gone whether or not that is recorded. The record only spares a recovery its memory.
    if (!has_room_to_drain(size) || write_failure_.load() != 0) is_recorded_ = false;
  } else if (const std::uint64_t ceiling = synced_ceiling_.load();
             record.cas >= ceiling && store_.unissued_cas() > ceiling && write_failure_.load() == 0) {
    ask_for_sync();
    refusal = put_off(to_write);
  } else {
    refusal = admit(mutation, record, size);
  }
  if (refusal == Refusal::journal_failing) ++figures_.refusals;
  if (refusal != Refusal::none || heap_allows([&] { batch_.reserve(is_recorded_ ? size : 0); })) return refusal;
  is_recorded_ = false;
  return mutation.cause == Cause::command ? Refusal::no_heap : Refusal::none;
}

Refusal Journal::admit(const Mutation& mutation, const Record& record, std::uint64_t size) {
  if (write_failure_.load() != 0 || removal_.load() != 0) return Refusal::journal_failing;
  if (batch_.size() >= tuning_.batch) return put_off(to_write);

  const bool grows = adds_data(mutation);
  // A job that returns is never kept from that, though its key may get a few bytes longer.
  const std::uint64_t growth = grows || mutation.priority == Priority::restoring ? 0 : LiveData::growth_by(mutation);
  const bool can_be_copied = growth == 0 || has_room_for_checkpoints(growth);
  if (will_be_copied(record)) size += LiveData::size_of(*mutation.item);
  if (grows ? has_room_to_grow(size) : can_be_copied && has_room_to_drain(size)) {
    // A checkpoint must be able to keep up, or the file would outgrow its limit.
    const bool is_ahead_of_checkpoint = changed_bytes_ > tuning_.file / 2 + scanned_bytes_ / 3;
    return phase_ == Phase::copying && is_ahead_of_checkpoint ? put_off(to_maintain) : Refusal::none;
  }
  largest_wanted_ = std::max(largest_wanted_, size);
  // On a full disk, a change that adds no data can still wait for a checkpoint to free the older file.
  const bool checkpoint_helps =
      !grows && can_be_copied && (phase_ == Phase::idle ? wants_checkpoint() : has_room_to_copy());
  const bool is_full = allocation_failure_.load() != 0 || unmet_.size_at(store_.clock().now(), UINT64_MAX) <= size;
  return !is_full || checkpoint_helps ? put_off(to_maintain) : Refusal::journal_failing;
}

[[gnu::noinline]] Refusal Journal::put_off(sync::Signal& step) {
  has_put_off_ = true;
  step.raise();
  return Refusal::not_yet;
}

// Taking the lock waits out a change that has seen the old state, and is about to be put off for it.
void Journal::resume_changes() {
  lock_.lock();
  const bool has_put_off = std::exchange(has_put_off_, false);
  lock_.unlock();
  if (has_put_off) store_.changes().resume();
}

[[gnu::flatten]] void Journal::commit(const Mutation& mutation) {
  live_.count(mutation);
  if (is_recorded_ && will_be_copied(reserved_)) uncopied_ += LiveData::size_of(*mutation.item);
  uncopied_ = std::min(uncopied_, live_.total());
  if (!is_recorded_) return;
  const Position before = end();
  append(reserved_);
  changed_bytes_ += end() - before;
  // In good time, but not for every change. Whoever finds no room raises it too.
  if (end() < next_maintenance_) return;
  next_maintenance_ = end() + tuning_.ahead / 4;
  to_maintain.raise();
}

void Journal::append(const Record& record) {
  batch_.add(record);
  highest_cas_ = std::max(highest_cas_, record.cas);
  if (!has_unsubmitted_.load()) has_unsubmitted_.store(true);
}

void Journal::append_catalog() { append({.kind = Record::Kind::catalog, .value = {.first = catalog_bytes_}}); }

void Journal::change_catalog() {
  catalog_bytes_ = catalog_.bytes();
  batch_.reserve(catalog_bytes_.size() + max_key_size);
  append_catalog();
}

// With a batch of its own if need be, so that the ceiling is raised.
[[gnu::noinline]] void Journal::ask_for_sync() {
  batch_.begin();
  sync_wanted_.store(end());
  to_write.raise();
}

// The lock waits out a change that has taken effect, and has yet to add its record.
Position Journal::position_for(Durability durability) {
  std::unique_lock lock(lock_);
  const Position position = end();
  if (durability != Durability::synced || position <= sync_wanted_.load()) return position;
  sync_wanted_.store(position);
  lock.unlock();
  if (written_.load() >= position) (syncs_every_change_ ? to_write : to_sync).raise();  // Otherwise the writer does.
  return position;
}

Position Journal::record_snapshots(std::vector<std::uint64_t> identities) {
  const Lock lock(lock_);
  catalog_.snapshots = std::move(identities);
  change_catalog();
  ask_for_sync();
  return end();
}

bool Journal::is_out_of_room(const std::system_error& error) {
  const int cause = error.code().value();
  return cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
}

std::error_code Journal::failure() const {
  const int cause = removal_.load() != 0 ? removal_.load() : write_failure_.load();
  return {cause != 0 ? cause : allocation_failure_.load(), std::generic_category()};
}

}  // namespace skerry::storage::journal
