// How CLHT moves to a table of twice, half or the same size without a pause.
//
// A leader sweeps the buckets in order. It takes the new table's pages as it reaches them and retires the old one's
// as it leaves them, so a resize needs little more memory than its result. Whoever meets a frozen word finishes that
// chain's move. The same size is for shedding overflow buckets, which are never unlinked.

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <cassert>
#include <memory>
#include <new>

#include "base/heap.hpp"
#include "storage/index/clht/clht.hpp"

namespace skerry::storage::clht {
namespace {

// Two buckets a new key, so that a resize ends long before the next is due.
constexpr std::size_t buckets_per_step = std::size_t{2} * maintenance_interval;

using Words = boost::container::small_vector<Word, 4 * slots_per_bucket>;

// Freezes in chain order, links too, or an insert could add a bucket behind the copy. Intents are dropped.
void freeze_chain(sync::Participant& thread, Bucket* bucket, Words& items) {
  while (bucket != nullptr) {
    for (Slot& slot : bucket->slots) {
      const Word word = sync::freeze(thread, slot, frozen) & ~frozen;
      if (item_in(word) != nullptr) items.push_back(word);
    }
    bucket = sync::unpack<Bucket>(sync::freeze(thread, bucket->link, frozen));
  }
}

void prefetch_keys(const Bucket& bucket) {
  for (const Slot& slot : bucket.slots) __builtin_prefetch(sync::unpack<Item>(slot.load()));
}

void for_each_overflow(const Table& table, std::size_t first, std::size_t end, const auto& visit) {
  for (std::size_t index = first; index < end; ++index) {
    for (Bucket* bucket = table.bucket(index)->next(); bucket != nullptr; bucket = bucket->next()) visit(bucket);
  }
}

}  // namespace

Clht::~Clht() {
  for (Table* table = table_.load(); table != nullptr;) delete std::exchange(table, table->next.load());
}

std::unique_ptr<Table> Clht::make_table(unsigned bits) const {
  std::unique_ptr<Table> table;
  heap_allows([&] { table = std::make_unique<Table>(bits, starts_small_ && bits <= most_small_table_bits); });
  return table;
}

Attempt Clht::create_table(Priority priority) {
  std::unique_ptr<Table> table = make_table(least_bits());
  if (!table) return Attempt::no_heap;
  Bucket* shard = take_shard(*table, priority);
  if (shard == nullptr) return Attempt::no_memory;
  for (std::size_t index = 0; index < table->size(); ++index) Bucket::make_empty(shard + index);
  table->shards[0].store(shard);
  if (sync::cas(table_, nullptr, table.get())) {
    std::ignore = table.release();
  } else {
    free_shard(*table, shard);
  }
  return Attempt::done;
}

Bucket* Clht::take_shard(const Table& table, Priority priority) {
  if (table.is_small) return static_cast<Bucket*>(pool_.small_shards.allocate(priority));
  const Page* page = pool_.budget.take(PageUse::index, priority);
  return page == nullptr ? nullptr : reinterpret_cast<Bucket*>(page->data);
}

void Clht::free_shard(const Table& table, Bucket* shard) {
  if (table.is_small) {
    pool_.small_shards.free(shard);
  } else {
    pool_.budget.release(pool_.budget.arena().page_of(shard));
  }
}

void Clht::retire_shard(sync::Participant& thread, const Table& table, Bucket* shard) {
  if (table.is_small) {
    pool_.small_shards.retire(thread, shard);
  } else {
    pool_.budget.retire(pool_.budget.arena().page_of(shard));
  }
}

[[gnu::noinline]] Attempt Clht::help_migrate(sync::Participant& thread, std::uint64_t hash) {
  sync::checkpoint("clht: helping a migration");
  const Head head = head_of(hash);
  assert(head.bucket != nullptr);  // The caller met a frozen word, so there is a table.
  // Only the leader begins a migration. This chain may be the frozen one's successor.
  if ((sync::read(head.bucket->slots[0]) & frozen) == 0) return Attempt::lost;
  return migrate(thread, *head.table, head.table->index_of(hash)) ? Attempt::lost : Attempt::no_memory;
}

// Any number of threads may do this at once, or late: they all compute the same children. False if memory is short.
bool Clht::migrate(sync::Participant& thread, const Table& from, std::size_t index) try {
  const Table& to = *from.next.load();
  const std::size_t parent_count = to.bits < from.bits ? 2 : 1;
  Bucket* first = from.bucket(index - index % parent_count);
  if (first == nullptr || (first[index % parent_count].control.load() & moved) != 0) return true;
  const std::span parents(first, parent_count);

  Words items;
  for (Bucket& parent : parents) freeze_chain(thread, &parent, items);
  sync::checkpoint("clht: frozen");
  if (to.bits > from.bits) {
    std::array<Words, 2> halves;
    for (const Word word : items) halves[to.index_of(hash_of(item_in(word)->key(), seed_)) % 2].push_back(word);
    for (std::size_t half = 0; half < 2; ++half) {
      if (!fill(to.bucket(2 * index + half), {halves[half].data(), halves[half].size()})) return false;
    }
  } else if (!fill(to.bucket(index / parent_count), {items.data(), items.size()})) {
    return false;
  }
  for (Bucket& parent : parents) parent.control.fetch_or(moved);
  return true;
} catch (const std::bad_alloc&) {
  return false;  // The chain was too long for Words to hold in place.
}

bool Clht::fill(Bucket* head, std::span<const Word> words) {
  // The link is born last, and a shard goes only when all of it has been born and has moved on again.
  if (head == nullptr || head->link.load() != unborn) return true;
  const auto word_at = [&](std::size_t number) { return number < words.size() ? words[number] : empty; };

  Word overflow = end;
  for (std::size_t bucket = (std::max<std::size_t>(words.size(), 1) - 1) / slots_per_bucket; bucket > 0; --bucket) {
    void* memory = pool_.buckets.allocate(Priority::unblocking);
    if (memory == nullptr) {
      free_chain(sync::unpack<Bucket>(overflow));
      return false;
    }
    // Relaxed: no other thread can reach it until the CAS on the link below.
    auto* fresh = new (memory) Bucket;
    for (std::size_t slot = 0; slot < slots_per_bucket; ++slot) {
      fresh->slots[slot].store(word_at(bucket * slots_per_bucket + slot), std::memory_order_relaxed);
    }
    fresh->link.store(std::exchange(overflow, sync::pack(fresh)), std::memory_order_relaxed);
  }
  sync::checkpoint("clht: filling");
  for (std::size_t slot = 0; slot < slots_per_bucket; ++slot) sync::cas(head->slots[slot], unborn, word_at(slot));
  if (!sync::cas(head->link, unborn, overflow)) {
    sync::checkpoint("clht: filled by another");
    free_chain(sync::unpack<Bucket>(overflow));
  }
  return true;
}

void Clht::free_chain(Bucket* bucket) {
  while (bucket != nullptr) pool_.buckets.free(std::exchange(bucket, bucket->next()));
}

std::optional<unsigned> Clht::wanted_bits(const Table& table, std::size_t keys) const {
  const std::size_t slots = table.size() * slots_per_bucket;
  // Where the indexes would take over an eighth of memory, longer chains cost less than the items that they displace.
  const auto takes_much = [&](std::size_t pages) { return pages * 8 > pool_.budget.limit(); };
  const std::size_t index_pages = pool_.budget.used_for(PageUse::index);
  const bool costly = takes_much(index_pages + table.size() * sizeof(Bucket) / page_size);
  if (keys > (costly ? slots + slots / 8 : slots - slots / 4)) return table.bits + 1;
  if (keys < (takes_much(index_pages) ? slots / 3 : slots / 8) && table.bits > least_bits()) return table.bits - 1;
  if (table.overflows.load(std::memory_order_relaxed) > table.size() / 4) return table.bits;
  return std::nullopt;
}

bool Clht::maintain(const Caller& caller, std::size_t keys) {
  const Table* table = table_.load();
  if (table == nullptr || (table->next.load() == nullptr && !wanted_bits(*table, keys))) return false;
  if (resizing_.exchange(true)) return false;
  const bool more = resize_step(caller, keys);
  resizing_.store(false);
  return more;
}

bool Clht::resize_step(const Caller& caller, std::size_t keys) {
  Table& from = *table_.load();
  if (from.next.load() == nullptr) {
    const std::optional<unsigned> bits = wanted_bits(from, keys);
    if (!bits) return false;
    sync::checkpoint(*bits > from.bits ? "clht: doubling" : *bits < from.bits ? "clht: halving" : "clht: rebuilding");
    std::unique_ptr<Table> next = make_table(*bits);
    if (!next) return false;
    from.next.store(next.release());
  }
  Table& to = *from.next.load();
  // Only doubling ends with more memory than it began with. No resize uses the reserve, which eviction needs.
  const Priority priority = to.bits > from.bits ? caller.priority : Priority::rearranging;
  const std::size_t count = std::min(buckets_per_step, from.size());
  const std::size_t step_end = swept_ + count;
  if (!provide_shards(to, swept_ * to.size() / from.size(), count * to.size() / from.size(), priority)) return false;

  for (std::size_t index = swept_; index < step_end && to.bits > from.bits; ++index) prefetch_keys(*from.bucket(index));
  for (std::size_t index = swept_; index < step_end; ++index) {
    // A frozen chain holds up even the removals that would free memory, so none is frozen while memory is short.
    if (pool_.budget.spare() < 0 || !migrate(caller.thread, from, index)) return false;
  }
  std::size_t garbage = 2 + (count >> from.shard_shift);  // The shards and the table itself may go too.
  for_each_overflow(from, swept_, step_end, [&](Bucket* /*bucket*/) { ++garbage; });
  if (!caller.thread.can_retire(garbage)) return false;
  for_each_overflow(from, swept_, step_end, [&](Bucket* bucket) { pool_.buckets.retire(caller.thread, bucket); });
  for (std::size_t shard = swept_ >> from.shard_shift; shard < step_end >> from.shard_shift; ++shard) {
    retire_shard(caller.thread, from, from.shards[shard].exchange(nullptr));
  }

  swept_ = step_end;
  if (swept_ == from.size()) {
    swept_ = 0;
    table_.store(&to);
    caller.thread.retire(&from);
  }
  return true;
}

bool Clht::provide_shards(Table& to, std::size_t first_bucket, std::size_t count, Priority priority) {
  for (std::size_t index = first_bucket; index < first_bucket + count; index += to.shard_size()) {
    if (to.bucket(index) != nullptr) continue;
    Bucket* shard = take_shard(to, priority);
    if (shard == nullptr) return false;
    std::uninitialized_default_construct_n(shard, to.shard_size());
    to.shards[index >> to.shard_shift].store(shard);
  }
  return true;
}

bool Clht::dismantle() {
  Table* table = table_.load();
  if (table == nullptr) return true;
  if (Bucket* shard = table->shards.back().load()) {
    const std::size_t first = (table->shards.size() - 1) * table->shard_size();
    // The leader has retired the overflow of the buckets that it swept.
    for (std::size_t index = std::max(first, swept_); index < first + table->shard_size(); ++index) {
      free_chain(shard[index - first].next());
    }
    free_shard(*table, shard);
  }
  table->shards.pop_back();
  if (table->shards.empty()) {
    table_.store(table->next.load());
    swept_ = 0;
    delete table;
  }
  return false;
}

}  // namespace skerry::storage::clht
