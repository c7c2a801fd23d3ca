#include "storage/flash/demoter.hpp"

#include <algorithm>

#include "storage/reclaim/flash_shares.hpp"
#include "storage/reclaim/segment_walk.hpp"

namespace skerry::storage::flash {
namespace {

constexpr std::size_t bytes_per_step = 32 * page_size;
// While writers wait, it copies at most so many bytes in memory for each that it writes.
constexpr std::size_t spared_per_written = 4;

// Tells those who reclaim not to wait for the segment in hand, for as long as it lives.
class HeldForDisk {
 public:
  explicit HeldForDisk(Segments& sealed) : sealed_(sealed) { sealed_.note_disk_wait(true); }
  HeldForDisk(const HeldForDisk&) = delete;
  HeldForDisk& operator=(const HeldForDisk&) = delete;
  ~HeldForDisk() { sealed_.note_disk_wait(false); }

 private:
  Segments& sealed_;
};

}  // namespace

Step Demoter::demote(Pool& pool, Time written_before) {
  if (must_wait_for_stub_page(pool.budget)) return Step::blocked;
  Segment* segment = nullptr;
  try {
    {
      const CleaningPin pin(mutator_, pool);
      if (pool.allocator.usage().of(Fifo::outgoing).segments == 0) return Step::idle;
      segment = pool.allocator.sealed().oldest(Fifo::outgoing, pin.epoch).segment;
      if (segment == nullptr) return Step::blocked;
      if (segment->written.load(std::memory_order_relaxed) >= written_before) {
        pool.allocator.sealed().put_back(*segment);
        return Step::idle;
      }
      gather(pool, *segment);
    }
    const HeldForDisk held(pool.allocator.sealed());
    write();
  } catch (...) {
    entries_.clear();
    if (segment != nullptr) pool.allocator.sealed().put_back(*segment);
    throw;
  }
  const CleaningPin pin(mutator_, pool);
  const std::size_t dead_before = segment->tally().dead_bytes();
  const bool is_empty = leave_stubs(pool, *segment);
  const bool has_gained = is_empty || segment->tally().dead_bytes() != dead_before;
  give_up_or_put_back(pool.allocator, *segment, is_empty);
  entries_.clear();
  if (has_gained) pool.run.end();  // As after an eviction, compaction is worth another try.
  return has_gained ? Step::done : Step::blocked;
}

bool Demoter::is_spared(const Pool& pool, const Item& item) {
  // Copies must leave the reserve for the stubs.
  if (item.frequency() == 0 || pool.budget.spare() < 0) return false;
  if (pool.awaited_pages.load() == 0) return true;
  if (credit_ < item.footprint()) return false;
  credit_ -= item.footprint();
  return true;
}

void Demoter::gather(Pool& pool, Segment& segment) {
  joined_.clear();
  std::size_t bytes = 0;
  walk(mutator_, pool, segment, every_item, [&](const Found& found) {
    const Item& item = *found.item;
    Value value = item.value();
    const std::size_t size = value.size() + FlashLink::checksum_size;
    if (bytes > 0 && bytes + size > std::min(bytes_per_step, most_bytes_)) return Attempt::no_memory;
    if (is_spared(pool, item)) {
      if (!found.freeze_expiry()) return Attempt::lost;
      Relocation relocation{.source = segment, .fifo = Fifo::outgoing};
      const Attempt attempt = mutator_.relocate(found, item.frequency() / 2, relocation);
      if (attempt == Attempt::done) mutator_.count(found.key, Event::relocation);
      if (attempt == Attempt::done || attempt == Attempt::lost) return attempt;
    }
    if (item.continuation() != nullptr) {
      value = {.pages = value.pages, .first = joined_.emplace_back(value.first).append(value.second)};
    }
    entries_.push_back({.item = &item, .value = value, .pages = Chain::share(value.pages)});
    bytes += size;
    return Attempt::done;
  });
  credit_ = std::min(credit_ + spared_per_written * bytes, pool.budget.limit() * page_size / 2);
}

void Demoter::write() {
  for (Entry& entry : entries_) {
    const std::vector<std::string_view> pages = Value{.pages = entry.value.pages}.pieces();
    entry.place = appender_.begin(entry.value.size());
    for (const std::string_view page : pages) appender_.add(page);
    appender_.add(entry.value.first);
    appender_.end();
  }
  appender_.flush();
}

bool Demoter::leave_stubs(Pool& pool, Segment& segment) {
  auto entry = entries_.begin();
  const Then end = walk(mutator_, pool, segment, every_item, [&](const Found& found) {
    entry = std::ranges::find(entry, entries_.end(), found.item, &Entry::item);
    if (entry == entries_.end()) return Attempt::no_memory;
    // Otherwise its pages would not count as leaving when they are retired.
    entry->pages = {};
    const Attempt attempt = mutator_.rehome(found, entry->place, {}, Priority::reclaiming);
    // Writers are waiting for this segment. So the item is given up if waiting would bring no page for its stub.
    if (attempt != Attempt::no_memory || !is_reserve_used_up(pool.budget) || pool.budget.leaving() > 0 ||
        !pool.allocator.sealed().alone()) {
      return attempt;
    }
    return mutator_.evict(found);
  });
  return end == Then::go_on;
}

}  // namespace skerry::storage::flash
