// The side of the journal that changes see: which record each gets, and whether there is room for it.

#include "storage/journal/journal.hpp"

#include <algorithm>

#include "base/heap.hpp"

namespace skerry::storage::journal {
namespace {

bool is_durable(const Found* found) { return found != nullptr && found->key.durability != Durability::none; }

// At least the size of its record. Unlike its footprint, this stays the same when it is relocated.
std::uint64_t live_size(const Item& item) { return item.unsplit_size() + item.value().paged_size() + sizeof(Time); }

bool adds_data(const Mutation& mutation) {
  if (!is_durable(mutation.target) || mutation.kind == Mutation::Kind::retime) return false;
  const bool stays_in_namespace =
      mutation.source == nullptr || mutation.source->key.space == mutation.target->key.space;
  return !mutation.keeps_value || !stays_in_namespace;
}

}  // namespace

Journal::Journal(Store& store, Disk& disk, const Recovered& recovered, const std::vector<std::uint64_t>& snapshots,
                 Listener listener, const Tuning& tuning)
    : store_(store),
      lock_(store.changes().order_lock()),
      listener_(std::move(listener)),
      tuning_(tuning),
      catalog_{.snapshots = snapshots.empty() ? recovered.catalog.snapshots : snapshots},
      unix_offset_(store.clock().unix_offset()),
      live_by_space_(store.namespaces().size()),
      highest_cas_(recovered.highest_cas),
      checkpointer_(store.participant_for(Store::Reader::checkpointer)) {
  bool has_unlisted_items = false;
  for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
    const NamespaceOptions& options = store.namespaces()[space].options;
    if (options.durability() == Durability::none) continue;
    spaces_.push_back(space);
    const Contents contents = store.keyspace().root().spaces[space]->contents();
    live_by_space_[space] = contents.bytes + contents.items * sizeof(Time);
    live_ += live_by_space_[space];
    if (recovered.catalog.lists(options.name)) {
      catalog_.namespaces.push_back(options.name);
    } else if (contents.items > 0) {
      has_unlisted_items = true;
    }
  }
  open_files(disk, recovered.tail);
  adopt_namespaces(has_unlisted_items);
  store.changes().appoint(ChangeStream::Role::journal, *this);
  for (const std::uint32_t space : spaces_) store.changes().observe(ChangeStream::Role::journal, space);
}

std::uint32_t Journal::unix_time(Time time) const {
  return time == never ? 0 : static_cast<std::uint32_t>(std::clamp<std::int64_t>(time + unix_offset_, 1, UINT32_MAX));
}

Record Journal::record_of(const Item& item) {
  const std::optional<JobAnnex> annex = JobAnnex::parse(item.annex());
  return {.kind = Record::Kind::store,
          .key = item.key(),
          .value = item.value(),
          .annex = annex ? annex->shifted(unix_offset_).write_to(annex_) : std::string_view(),
          .cas = item.cas(),
          .flags = item.flags(),
          .expiry = unix_time(item.expiry()),
          .stale = item.stale(),
          .won = item.won()};
}

// Of a move to or from a namespace that is not durable, it is the durable half.
Record Journal::record_of(const Mutation& mutation) {
  if (mutation.kind == Mutation::Kind::flush) {
    return {.kind = Record::Kind::flush, .key = store_.namespaces()[mutation.space].options.name};
  }
  if (!is_durable(mutation.target)) return {.kind = Record::Kind::remove, .key = mutation.source->key.text};
  if (mutation.kind == Mutation::Kind::retime) {
    return {.kind = Record::Kind::retime, .key = mutation.target->key.text, .expiry = unix_time(mutation.expiry)};
  }
  Record record = record_of(*mutation.item);
  if (is_durable(mutation.source)) {
    record.kind = Record::Kind::move;
    record.source = mutation.source->key.text;
  }
  // Across namespaces the value is written again, as the source's may no longer be durable when the record is read.
  if (!adds_data(mutation) && phase_ != Phase::copying) {
    record.kind = Record::Kind::rename;
    if (record.source.empty()) record.source = record.key;
  }
  return record;
}

Refusal Journal::reserve(const Mutation& mutation) {
  reserved_ = record_of(mutation);
  const std::size_t size = reserved_->size();
  Refusal refusal = Refusal::none;
  if (mutation.cause != Cause::command) {
    // An item that has expired is gone whether or not that is recorded. The record only spares a recovery its memory.
    if (used_size() + size + uncopied_ > sizes_[active_] || write_failure_.load() != 0) reserved_.reset();
  } else if (const std::uint64_t ceiling = synced_ceiling_.load();
             reserved_->cas >= ceiling && store_.unissued_cas() > ceiling && write_failure_.load() == 0) {
    ask_for_sync();
    refusal = put_off(to_write);
  } else {
    refusal = admit(size, adds_data(mutation));
  }
  if (refusal == Refusal::journal_failing) ++figures_.refusals;
  if (refusal != Refusal::none || heap_allows([&] { batch_.reserve(reserved_ ? size : 0); })) return refusal;
  reserved_.reset();
  return mutation.cause == Cause::command ? Refusal::no_heap : Refusal::none;
}

Refusal Journal::admit(std::uint64_t size, bool adds_data) {
  if (write_failure_.load() != 0) return Refusal::journal_failing;
  if (batch_.size() >= tuning_.batch) return put_off(to_write);

  if (adds_data ? has_room_to_grow(size) : has_room_to_drain(size)) {
    // A checkpoint must be able to keep up, or the file would outgrow its limit.
    const bool is_ahead_of_checkpoint = changed_bytes_ > tuning_.file / 2 + scanned_bytes_ / 3;
    return phase_ == Phase::copying && is_ahead_of_checkpoint ? put_off(to_maintain) : Refusal::none;
  }
  largest_wanted_ = std::max(largest_wanted_, size);
  // On a full disk, a change that adds no data can still wait for a checkpoint to free the older file.
  const bool checkpoint_helps = !adds_data && (phase_ == Phase::idle ? wants_checkpoint() : has_room_to_copy());
  const bool is_full = allocation_failure_.load() != 0 || (size >= unmet_size_ && store_.clock().now() < unmet_until_);
  return !is_full || checkpoint_helps ? put_off(to_maintain) : Refusal::journal_failing;
}

Refusal Journal::put_off(Signal& step) {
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

void Journal::commit(const Mutation& mutation) {
  count_live(mutation);
  if (!reserved_) return;
  const Position before = end();
  append(*reserved_);
  changed_bytes_ += end() - before;
  // Once for each step, in good time. Whoever finds no room raises it too.
  if (const std::uint64_t step = tuning_.ahead / 4; before / step != end() / step) to_maintain.raise();
}

void Journal::count_live(const Mutation& mutation) {
  const auto add = [&](std::uint32_t space, std::uint64_t bytes) {
    live_by_space_[space] += bytes;
    live_ += bytes;
  };
  if (mutation.kind == Mutation::Kind::flush) add(mutation.space, -live_by_space_[mutation.space]);
  if (mutation.kind == Mutation::Kind::retime) return;
  if (is_durable(mutation.target)) add(mutation.target->key.space, live_size(*mutation.item));
  for (const Found* found : {mutation.source, mutation.target}) {
    if (is_durable(found) && found->position.item != nullptr) add(found->key.space, -live_size(*found->position.item));
  }
  uncopied_ = std::min(uncopied_, live_);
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
void Journal::ask_for_sync() {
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
  if (written_.load() >= position) to_sync.raise();  // Otherwise the writer does.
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
  const int cause = write_failure_.load();
  return {cause != 0 ? cause : allocation_failure_.load(), std::generic_category()};
}

}  // namespace skerry::storage::journal
