#include "storage/sync/garbage_ring.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/heap.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::sync {
namespace {

// Room for this much garbage is always there, so that removals go on without the heap.
constexpr std::size_t least_capacity = 256;
// What a stalled pin has made a ring grow beyond this is given back.
constexpr std::size_t most_idle_capacity = 16 * least_capacity;

}  // namespace

bool GarbageRing::grow(std::size_t count) {
  while (!try_lock()) relax();
  const bool has_room = size() + count <= capacity_ || resize(size() + count);
  unlock();
  return has_room;
}

void GarbageRing::shrink() {
  if (capacity_ <= most_idle_capacity || size() > capacity_ / 8 || !try_lock()) return;
  resize(2 * size());
  unlock();
}

bool GarbageRing::resize(std::size_t least_entries) {
  const std::size_t capacity = std::bit_ceil(std::max(least_capacity, least_entries));
  std::unique_ptr<Entry[]> entries;
  if (!heap_allows([&] { entries = std::make_unique_for_overwrite<Entry[]>(capacity); })) return false;
  for (std::size_t number = freed_.load(); number != pushed_.load(); ++number) entries[number % capacity] = at(number);
  entries_ = std::move(entries);
  capacity_ = capacity;
  return true;
}

void GarbageRing::free_outlived(Epochs& epochs) {
  if (size() == 0 || !try_lock()) return;
  // [entry-pushed] Acquire, for the release in push().
  const std::size_t end = pushed_.load(std::memory_order_acquire);
  std::size_t next = freed_.load();
  if (next != end) epochs.outlive(at(end - 1).stamp);
  for (const Stamp now = epochs.stamp(); next != end && Epochs::outlived(at(next).stamp, now); ++next) {
    const Entry& entry = at(next);
    entry.deleter(entry.garbage, entry.owner);
  }
  // [entry-freed] Release, for the acquire in size(): this thread has finished reading those entries.
  freed_.store(next, std::memory_order_release);
  unlock();
}

}  // namespace skerry::sync
