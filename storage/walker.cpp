#include "storage/walker.hpp"

#include <algorithm>
#include <array>

namespace skerry::storage {
namespace {

constexpr std::size_t items_per_prefetch = 32;
// One segment can hold the heads of very many large values. Evicting them all at once would empty the cache.
constexpr std::size_t most_evicted_at_once = 4 * page_size;

// When a segment is next worth sweeping: once a sixteenth of it has expired, or a little after anything has.
class DueEstimate {
 public:
  explicit DueEstimate(Time now) : now_(now) {}

  void add(Time expiry, std::size_t bytes) {
    if (expiry == never) return;
    earliest_ = std::min(earliest_, expiry);
    if (expiry - now_ < bytes_.size()) bytes_[expiry - now_] += bytes;
  }
  [[nodiscard]] Time earliest() const { return earliest_; }
  [[nodiscard]] Time worthwhile() const {
    Time wait = 0;
    for (std::size_t total = 0; wait < bytes_.size() && (total += bytes_[wait]) < page_size / 16;) ++wait;
    return std::max(earliest_, now_ + wait);
  }

 private:
  Time now_;
  Time earliest_ = end_of_time;
  std::array<std::size_t, 4> bytes_{};  // By seconds from now.
};

}  // namespace

template <class Selects, class Visit>
Walker::Then Walker::walk(Pool& pool, Page& segment, Selects selects, Visit visit) {
  copied_ = 0;
  if (segment.dead.load(std::memory_order_relaxed) == page_size) return Then::go_on;
  std::array<Item*, items_per_prefetch> items{};
  std::array<Key, items_per_prefetch> keys;
  for (std::span<char> rest = Log::records(segment); !rest.empty();) {
    std::size_t count = 0;
    while (count < items.size() && !rest.empty()) {
      auto& record = *reinterpret_cast<Item*>(rest.data());
      rest = rest.subspan(record.record_size());
      // Each header says where the next is, so without this the misses would come one at a time.
      if (rest.size() > 1024) prefetch_item(&rest[1024 - 128]);
      if (record.dead() || !selects(*record.head())) continue;
      items[count] = record.head();
      keys[count] = editor_.keyspace().locate(items[count]->key());
      keys[count++].changes = true;
    }
    editor_.prefetch({keys.data(), count});
    for (std::size_t index = 0; index < count; ++index) {
      if (settle(pool, *items[index], keys[index], visit) == Then::stop) return Then::stop;
    }
  }
  return Then::go_on;
}

template <class Visit>
Walker::Then Walker::settle(Pool& pool, Item& item, const Key& key, Visit& visit) {
  for (;;) {
    const Found found = editor_.peek(editor_.space_of(key), key);
    if (found.item != &item) {
      pool.log.discard(item);  // It was flushed, or has been unlinked this moment.
      return Then::go_on;
    }
    const Attempt attempt = is_past(found.expiry, editor_.now()) ? editor_.drop_expired(found) : visit(found);
    if (attempt != Attempt::lost) return attempt == Attempt::done ? Then::go_on : Then::stop;
  }
}

void Walker::evict(Pool& pool, Page& segment, std::size_t mean_size) {
  const bool ruthless = pool.arrears.overdue();
  std::size_t freed = segment.dead.load(std::memory_order_relaxed);
  const Then end = walk(
      pool, segment, [](const Item& /*item*/) { return true; },
      [&](const Found& found) {
        if (freed >= most_evicted_at_once) return Attempt::no_memory;
        if (const auto frequency = ruthless ? std::nullopt : reprieve(*found.item, segment.queue, mean_size)) {
          const Attempt attempt = relocate(found, *frequency, Queue::main);
          if (attempt != Attempt::no_memory) return attempt;
        }
        freed += found.item->footprint();
        return evict(found, segment.queue);
      });
  ruthless ? pool.arrears.clear() : pool.arrears.note_walk(copied_);
  end == Then::go_on ? pool.log.drop(segment) : pool.log.sealed().put_back(segment);
}

std::optional<std::uint8_t> Walker::reprieve(const Item& item, Queue queue, std::size_t mean_size) {
  const std::size_t size = item.footprint();
  const int cost = size > 3 * mean_size ? 3 : 2 * size > 3 * mean_size ? 2 : 1;
  if (item.frequency() >= cost) return queue == Queue::small ? 0 : item.frequency() - cost;
  if (2 * size < mean_size && random_() % mean_size >= 2 * size) return 0;
  return std::nullopt;
}

Attempt Walker::relocate(const Found& found, std::uint8_t frequency, Queue queue) {
  if (!found.seal()) return Attempt::lost;
  sync::checkpoint("store: relocating");
  Draft draft = found.item->draft(found.expiry);
  draft.frequency = frequency;
  const Attempt attempt = editor_.put(found, draft, Priority::reclaiming, queue).attempt;
  if (attempt != Attempt::done) return attempt;
  editor_.count(found.key, Event::relocation);
  copied_ += found.item->unsplit_size();
  return attempt;
}

Attempt Walker::evict(const Found& found, Queue queue) {
  const Attempt attempt = editor_.drop(found);
  if (attempt != Attempt::done) return attempt;
  editor_.count(found.key, Event::eviction);
  if (!found.item->fetched()) editor_.count(found.key, Event::unfetched_eviction);
  if (queue == Queue::small) found.space.pool.ghost.remember(found.key.hash);
  return attempt;
}

bool Walker::compact(Pool& pool, Page& segment) {
  const Then end = walk(
      pool, segment, [](const Item& /*item*/) { return true; },
      [&](const Found& found) { return relocate(found, found.item->frequency(), segment.queue); });
  pool.arrears.note_walk(copied_);
  end == Then::go_on ? pool.log.drop(segment) : pool.log.sealed().put_back(segment);
  return end == Then::go_on;
}

void Walker::sweep(Pool& pool, Page& segment) {
  const Horizon horizon = pool.log.horizon(editor_.now());
  const bool flushed = segment.flushes_seen < horizon.flushes;
  // Reset before the walk, so that a touch behind it lowers the time again.
  segment.due.store(end_of_time);
  DueEstimate due(horizon.now);
  const Then end = walk(
      pool, segment,
      [&](const Item& item) {
        const Time expiry = item.expiry();
        if (is_past(expiry, horizon.now)) return true;
        due.add(expiry, item.footprint());
        return flushed;
      },
      [](const Found& /*found*/) { return Attempt::done; });

  // Where nothing is evicted, a store must not be refused for room that an expired item holds.
  Log::lower_due(segment, end == Then::stop ? horizon.now : pool.budget.evicts() ? due.worthwhile() : due.earliest());
  if (end == Then::go_on) segment.flushes_seen = horizon.flushes;
  const bool empty = segment.dead.load(std::memory_order_relaxed) == page_size;
  empty ? pool.log.drop(segment) : pool.log.sealed().put_back(segment);
}

}  // namespace skerry::storage
