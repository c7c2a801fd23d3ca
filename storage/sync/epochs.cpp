#include "storage/sync/epochs.hpp"

#include <algorithm>

#include "storage/sync/heap.hpp"

namespace skerry::sync {
namespace {

// Room for this much garbage is always there, so that removals go on without the heap.
constexpr std::size_t least_limbo = 256;
// What a stalled pin has made it grow beyond this is given back.
constexpr std::size_t most_idle_limbo = 16 * least_limbo;

}  // namespace

bool Epochs::outlive(Stamp stamp) {
  for (Stamp now = epoch_.load(); !outlived(stamp, now); now = epoch_.load()) {
    for (const Announcement& pin : pins_) {
      // [pin-ended] Acquires, for the release in Participant::unpin().
      const Stamp pinned = pin.epoch.load();
      if (pinned != unpinned && pinned < now) return false;
    }
    cas(epoch_, now, now + 1);
  }
  return true;
}

Participant::Participant(Epochs& epochs, std::uint32_t id)
    : epochs_(epochs), announced_(epochs.pins_.at(id).epoch), id_(id) {
  limbo_.reserve(least_limbo);
}

Participant::~Participant() {
  for (const Retired& retired : limbo_) retired.deleter(retired.garbage, retired.owner);
}

bool Participant::grow(std::size_t count) {
  return heap_allows([&] { limbo_.reserve(2 * (limbo_.size() + count)); });
}

void Participant::retire(void* garbage, Deleter deleter, void* owner) {
  limbo_.push_back({.stamp = epochs_.stamp(), .garbage = garbage, .deleter = deleter, .owner = owner});
}

void Participant::collect() {
  if (limbo_.empty()) return;
  epochs_.outlive(limbo_.back().stamp);
  const Stamp now = epochs_.stamp();
  auto next = limbo_.begin();
  for (; next != limbo_.end() && Epochs::outlived(next->stamp, now); ++next) next->deleter(next->garbage, next->owner);
  limbo_.erase(limbo_.begin(), next);
  if (limbo_.capacity() <= most_idle_limbo || limbo_.size() > limbo_.capacity() / 8) return;
  heap_allows([&] {
    std::vector<Retired> smaller;
    smaller.reserve(std::max(least_limbo, 2 * limbo_.size()));
    smaller.assign(limbo_.begin(), limbo_.end());
    limbo_.swap(smaller);
  });
}

}  // namespace skerry::sync
