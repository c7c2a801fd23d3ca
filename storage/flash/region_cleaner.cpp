#include "storage/flash/region_cleaner.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <span>

#include "base/heap.hpp"
#include "storage/reclaim/flash_shares.hpp"
#include "storage/reclaim/segment_walk.hpp"

namespace skerry::storage::flash {
namespace {

constexpr std::size_t rewritten_per_step = 16 * page_size;

}  // namespace

Step RegionCleaner::step() {
  if (!region_ && !choose_region()) return Step::idle;
  const std::uint16_t region = region_.value();  // NOLINT(bugprone-unchecked-optional-access): just chosen
  // It lets go of an empty region at once, even with stubs in hand, as that may be filled again before the next step.
  if (parts_.regions.live_bytes(region) == 0) {
    if (has_evicted_) parts_.volume.figures.add(Figure::regions_evicted);
    for (Pool* pool : parts_.pools) pool->allocator.sealed().end_search_for_stubs();
    stubs_.clear();
    region_.reset();
    return Step::done;
  }
  if (stubs_.empty()) return find_stubs(region);
  if (must_wait_for_stub_page(parts_.pools[pool_]->budget)) return Step::blocked;
  settle_stubs();
  return Step::done;
}

bool RegionCleaner::choose_region() {
  const Regions& regions = parts_.regions;
  const std::optional<std::uint16_t> emptiest = regions.emptiest();
  if (!emptiest) return false;
  compacts_ = regions.dead_bytes(*emptiest) >= parts_.volume.regions()[*emptiest].size / 4;
  const std::uint16_t region = compacts_ ? *emptiest : regions.oldest().value_or(*emptiest);
  region_ = region;
  // A value has to be written again if its item was moved meanwhile, or if there was no memory for its new stub.
  const std::size_t size = parts_.volume.regions()[region].size;
  allowance_ = compacts_ ? size / 2 * 3 : size / 4;
  has_evicted_ = false;
  pool_ = 0;
  begin_pool(region);
  return true;
}

void RegionCleaner::begin_pool(std::uint16_t region) {
  Pool& pool = *parts_.pools[pool_];
  const CleaningPin pin(parts_.accessor.mutator(), pool);
  pool.allocator.seal_open(Fifo::stubs, [&](const Segment& segment) { return segment.may_lead_to(region); });
  pool.allocator.sealed().begin_search_for_stubs(region);
}

Step RegionCleaner::find_stubs(std::uint16_t region) {
  Mutator& mutator = parts_.accessor.mutator();
  Pool& pool = *parts_.pools[pool_];
  const CleaningPin pin(mutator, pool);
  const Pick pick = pool.allocator.sealed().next_with_stubs(pin.epoch);
  if (pick.must_wait) return Step::blocked;
  if (pick.segment == nullptr) {
    // It goes round until none is left, as a stub that is moved or compacted meanwhile can land behind the search.
    pool_ = (pool_ + 1) % parts_.pools.size();
    begin_pool(region);
    return pool_ == 0 ? Step::blocked : Step::done;
  }
  const bool has_listed = heap_allows([&] {
    walk(
        mutator, pool, *pick.segment, [&](const Item& stub) { return stub.place().region() == region; },
        [&](const Found& found) {
          stubs_.push_back({.key = std::string(found.key.text),
                            .place = found.item->place(),
                            .was_read = found.item->frequency() > 0});
          return Attempt::done;
        });
  });
  give_up_or_put_back(pool.allocator, *pick.segment, pick.segment->tally().dead_bytes() == page_size);
  std::ranges::reverse(stubs_);
  return has_listed ? Step::done : Step::blocked;
}

bool RegionCleaner::keeps(const Stub& stub, std::size_t allowance) const {
  const std::size_t size = stub.place.size() + FlashLink::checksum_size;
  // A value from a file with larger regions may fit in no other.
  const bool fits = size <= parts_.volume.smallest_region() && parts_.appender.has_room_for(stub.place.size());
  return (compacts_ || stub.was_read) && size <= allowance && fits;
}

void RegionCleaner::settle_stubs() {
  auto first = stubs_.end();
  std::size_t bytes = 0;
  while (first != stubs_.begin() && bytes < rewritten_per_step) {
    Stub& stub = *--first;
    stub.copy = {};
    if (!keeps(stub, allowance_ - bytes)) continue;
    stub.copy = rewrite(stub.place);
    bytes += stub.place.size() + FlashLink::checksum_size;
  }
  parts_.appender.flush();
  allowance_ -= bytes;  // Only now, or failed writes would use it up and have the items evicted.

  Accessor& store = parts_.accessor;
  for (const Stub& stub : std::span(first, stubs_.end())) {
    const auto pin = store.pin();
    const Key key = store.locate(stub.key);
    const Result result = stub.copy ? store.move_stub(key, stub.place, stub.copy) : store.evict_stub(key, stub.place);
    if (result.outcome != Outcome::done) continue;
    if (stub.copy) parts_.volume.figures.add(Figure::values_rewritten);
    has_evicted_ = has_evicted_ || !stub.copy;
  }
  stubs_.erase(first, stubs_.end());
}

// A page at a time. A value that turns out to be damaged has been written by then, and gets no stub.
FlashPlace RegionCleaner::rewrite(FlashPlace from) {
  const FlashPlace to = parts_.appender.begin(from.size());
  checksum_.begin(from);
  std::array<char, FlashLink::checksum_size> stored{};
  for (std::size_t done = 0; done < from.size() + stored.size();) {
    // The checksum comes whole, in the last piece.
    const std::size_t rest = from.size() - done;
    const bool is_last = rest + stored.size() <= page_size;
    const std::span piece(buffer_.last()->data, is_last ? rest + stored.size() : std::min(rest, page_size));
    if (const DiskCall call(parts_.link); !parts_.volume.read_part(from, done, piece)) return {};
    const std::string_view value(piece.data(), std::min(rest, piece.size()));
    checksum_.add(value);
    parts_.appender.add(value);
    if (is_last) std::ranges::copy(piece.last(stored.size()), stored.begin());
    done += piece.size();
  }
  parts_.appender.end();
  if (std::bit_cast<std::uint64_t>(stored) != checksum_.result()) {
    parts_.volume.note_damage(from);
    return {};
  }
  parts_.volume.figures.add(Figure::values_read);
  return to;
}

}  // namespace skerry::storage::flash
