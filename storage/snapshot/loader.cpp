#include "storage/snapshot/loader.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

#include "storage/snapshot/in_parallel.hpp"

namespace skerry::storage::snapshot {
namespace {

[[noreturn]] void refuse_no_longer_kept(std::string_view key) {
  const std::string_view prefix = key.substr(0, key.find(':'));
  const std::string name(is_valid_namespace_name(prefix) ? prefix : "NAME");
  throw std::runtime_error("it has items of namespace " + name +
                           ", which had evict=no and now does not: declare --namespace " + name +
                           ",memory=SIZE,evict=no again. To retire the namespace, then send flush_namespace " + name +
                           " and stop the server");
}

[[noreturn]] void refuse_without_room(const NamespaceOptions& space) {
  throw std::runtime_error("the items of namespace " + space.name + " do not fit, and may not be evicted: raise " +
                           (space.quota ? "its memory=" : "-m") + ", or move the file away to start empty");
}

}  // namespace

Loader::Loader(Store& store, int file, const Header& header, AfterCrash after_crash, std::vector<bool> skipped)
    : store_(store),
      accessor_(store.accessor(0)),
      header_(header),
      revisions_(file, header),
      in_(file, header),
      now_(store.clock().now()),
      // A wall clock that has been set back must not lengthen lives.
      unix_now_(std::max(static_cast<std::uint64_t>(now_ + store.clock().unix_offset()), header.saved_at)),
      flush_at_(time_of(header.flush_at)),
      trusted_(header.closed || after_crash == AfterCrash::everything),
      skipped_(std::move(skipped)),
      restored_{.crashed = !header.closed} {
  skipped_.resize(store.namespaces().size());
}

Loader::Loader(const Loader& first, std::size_t thread)
    : store_(first.store_),
      accessor_(store_.accessor(thread)),
      header_(first.header_),
      revisions_(first.revisions_),
      in_(first.in_.another()),
      now_(first.now_),
      unix_now_(first.unix_now_),
      flush_at_(first.flush_at_),
      trusted_(first.trusted_),
      skipped_(first.skipped_) {}

Restored Loader::run(std::size_t threads) {
  const std::uint64_t evictions = store_.totals()[Event::eviction];
  try {
    std::vector<Loader> others;
    others.reserve(threads);
    while (others.size() + 1 < threads) others.push_back(Loader(*this, others.size() + 1));
    in_parallel(threads, [&](std::size_t thread) { (thread == 0 ? *this : others[thread - 1]).load_blocks(); });
    for (const Loader& other : others) {
      restored_.expired += other.restored_.expired;
      restored_.distrusted += other.restored_.distrusted;
      restored_.without_room += other.restored_.without_room;
      restored_.off_flash += other.restored_.off_flash;
      restored_.memory_raised = restored_.memory_raised || other.restored_.memory_raised;
    }
  } catch (...) {
    empty_store();
    throw;
  }
  restored_.without_room += store_.totals()[Event::eviction] - evictions;
  const auto pin = accessor_.pin();
  for (std::uint32_t space = 0; space < store_.namespaces().size(); ++space) {
    if (!skipped_[space]) restored_.items += accessor_.contents(space).items;
  }
  if (flush_at_ > now_) std::ignore = accessor_.flush_all(flush_at_);  // Only a move could be in its way.
  return restored_;
}

void Loader::check() {
  std::map<const Pool*, std::uint64_t> needed;
  while (in_.next_block()) {
    while (const std::optional<Record> record = in_.next_record()) {
      if (!record->is_flush() && !revisions_.supersede(*record)) check_record(*record, needed);
      in_.skip_rest_of(*record);
    }
  }
}

void Loader::check_record(const Record& record, std::map<const Pool*, std::uint64_t>& needed) const {
  const Key key = accessor_.locate(record.key);
  const Namespace& space = store_.namespaces()[key.space];
  if (fate_of(record, key) != Fate::restored || space.pool->budget.evicts() || may_raise_memory(space)) return;
  std::uint64_t& bytes = needed[space.pool];
  bytes += sizeof(Item) + record.key.size() + record.value_size;
  if (bytes > space.pool->budget.capacity(Priority::restoring)) refuse_without_room(space.options);
}

void Loader::empty_store() {
  const auto pin = accessor_.pin();
  for (std::uint32_t space = 0; space < store_.namespaces().size(); ++space) std::ignore = accessor_.flush(space);
}

void Loader::load_blocks() {
  for (;;) {
    auto together = in_.keep_together();
    if (!in_.next_block()) return;
    if (!in_.block_ends_within_value()) together.unlock();
    load_block();
  }
}

void Loader::load_block() {
  std::vector<Record> batch;
  batch.reserve(max_batch);
  std::optional<Record> record;
  while ((record = in_.next_record()) && record->value.size() == record->value_size) {
    if (record->is_flush() || revisions_.supersede(*record)) continue;
    batch.push_back(*record);
    if (batch.size() < max_batch) continue;
    load_batch(batch);
    batch.clear();
  }
  load_batch(batch);
  if (record) load_long(*record);
}

void Loader::load_batch(std::span<const Record> records) {
  std::array<Key, max_batch> keys;
  for (std::size_t index = 0; index < records.size(); ++index) {
    keys[index] = accessor_.locate(records[index].key);
    keys[index].changes = true;
  }
  for (std::size_t next = 0; next < records.size(); ++next) {
    {
      const auto pin = accessor_.pin();
      accessor_.prefetch(std::span(keys).subspan(next, records.size() - next));
      while (next < records.size() &&
             apply(records[next], keys[next], {.first = records[next].value}, fate_of(records[next], keys[next]))) {
        ++next;
      }
    }
    if (next < records.size()) {
      settle(records[next], keys[next], {.first = records[next].value}, fate_of(records[next], keys[next]));
    }
    accessor_.replenish();
  }
}

// Its value goes straight into the Store's pages, a block at a time.
void Loader::load_long(Record record) {
  const std::string text(record.key);
  const std::string annex(record.annex);
  record.key = text;
  record.annex = annex;
  const Key key = accessor_.locate(text);
  Pool* pool = store_.namespaces()[key.space].pool;
  const Shortage page{.pool = pool, .bytes = page_size, .priority = priority_of(key)};
  Fate fate = revisions_.supersede(record) ? Fate::superseded : fate_of(record, key);
  if (fate == Fate::restored && record.value_size > pool->budget.capacity(page.priority)) fate = give_up(key);
  // An earlier version would otherwise need room beside this one.
  if (fate != Fate::superseded) settle(record, key, {}, Fate::absent);

  ValueBuilder value(pool->budget, page.priority);
  std::size_t missing = record.value_size;
  for (std::string_view piece = record.value;; piece = in_.next_piece(missing)) {
    missing -= piece.size();
    while (fate == Fate::restored && !piece.empty()) {
      piece.remove_prefix(value.add(piece));
      if (!piece.empty() && accessor_.make_room(page) == Room::none) fate = give_up(key);
    }
    if (missing == 0) break;
  }
  if (fate != Fate::superseded) settle(record, key, value.value(), fate);
  accessor_.replenish();
}

void Loader::settle(const Record& record, const Key& key, const Value& value, Fate fate) {
  for (;;) {
    if (const auto pin = accessor_.pin(); apply(record, key, value, fate)) return;
    if (accessor_.make_room() != Room::none) continue;
    if (fate != Fate::restored) throw std::bad_alloc();
    fate = give_up(key);
  }
}

// Whatever is not restored still overrides an earlier record of its key.
bool Loader::apply(const Record& record, const Key& key, const Value& value, Fate fate) {
  if (fate == Fate::superseded) return true;
  JobAnnex::Bytes bytes;
  const std::optional<JobAnnex> annex = JobAnnex::parse(record.annex);
  const std::int64_t unix_offset = static_cast<std::int64_t>(unix_now_) - now_;
  const Result result =
      fate != Fate::restored
          ? accessor_.remove(key)
          : accessor_.restore(key, {.key = key.text,
                                    .value = value,
                                    .annex = annex ? annex->shifted(-unix_offset).write_to(bytes) : std::string_view(),
                                    .place = place_of(record, key),
                                    .flags = record.flags,
                                    .expiry = time_of(record.expiry),
                                    .cas = record.cas,
                                    .frequency = record.frequency,
                                    .fetched = record.fetched,
                                    .stale = record.stale,
                                    .won = record.placeholder});
  if (result.outcome == Outcome::needs_room) return false;
  if (fate == Fate::expired) ++restored_.expired;
  if (fate == Fate::distrusted) ++restored_.distrusted;
  if (fate == Fate::without_room) ++restored_.without_room;
  if (fate == Fate::off_flash) ++restored_.off_flash;
  return true;
}

Loader::Fate Loader::fate_of(const Record& record, const Key& key) const {
  const NamespaceOptions& space = store_.namespaces()[key.space].options;
  // A kept item must not be dropped unnoticed, even where nothing is loaded.
  if (skipped_[key.space] && !(record.kept && space.evict)) return Fate::superseded;
  if (record.absent) return Fate::absent;
  const bool flushed = !record.kept && is_past(flush_at_, now_);
  if (flushed || is_past(time_of(record.expiry), now_)) return Fate::expired;
  if (record.kept && space.evict) refuse_no_longer_kept(record.key);
  // What counts is whether the item was kept when it was saved. Keeping its namespace now does not make it up to date.
  if (!trusted_ && !record.kept) return Fate::distrusted;
  if (record.place && !place_of(record, key)) return Fate::off_flash;
  // A move may lengthen a key past what a store would accept, so the key does not count.
  if (store_.options().fits(1, record.flags, record.value_size + record.place.size())) return Fate::restored;
  if (space.evict) return Fate::without_room;
  throw std::runtime_error("namespace " + space.name + " has evict=no, and an item of " +
                           std::to_string(record.value_size) +
                           " bytes that is now too large: raise -I, or move the file away to start empty");
}

FlashPlace Loader::place_of(const Record& record, const Key& key) const {
  const Namespace& space = store_.namespaces()[key.space];
  const FlashLink* flash = record.place && space.uses_flash ? space.pool->allocator.flash() : nullptr;
  return flash != nullptr ? flash->find_again(record.place) : FlashPlace();
}

Loader::Fate Loader::give_up(const Key& key) {
  const Namespace& space = store_.namespaces()[key.space];
  if (space.pool->budget.evicts()) return Fate::without_room;
  if (may_raise_memory(space) && store_.set_memory(header_.highest_memory)) restored_.memory_raised = true;
  // Another thread may have raised it.
  if (store_.memory() == memory_seen_) refuse_without_room(space.options);
  memory_seen_ = store_.memory();
  return Fate::restored;
}

// The items may have been stored under a limit that was raised at run time. One that the user has lowered stands.
bool Loader::may_raise_memory(const Namespace& space) const {
  return !space.options.quota && store_.options().memory >= header_.configured_memory &&
         store_.memory() < header_.highest_memory;
}

// As in Accessor::restore().
Priority Loader::priority_of(const Key& key) const {
  return store_.namespaces()[key.space].pool->budget.evicts() ? Priority::ordinary : Priority::restoring;
}

Time Loader::time_of(std::uint64_t unix_time) const {
  if (unix_time == 0) return never;
  if (unix_time <= unix_now_) return long_ago;
  return now_ + static_cast<Time>(std::min<std::uint64_t>(unix_time - unix_now_, end_of_time - now_));
}

}  // namespace skerry::storage::snapshot
