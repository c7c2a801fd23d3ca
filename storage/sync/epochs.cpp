#include "storage/sync/epochs.hpp"

namespace skerry::sync {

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

Participant::~Participant() {
  for (const Retired& retired : limbo_) retired.deleter(retired.garbage, retired.owner);
}

void Participant::retire(void* garbage, Deleter deleter, void* owner) {
  limbo_.push_back({.stamp = epochs_.stamp(), .garbage = garbage, .deleter = deleter, .owner = owner});
}

void Participant::collect() {
  if (limbo_.empty()) return;
  epochs_.outlive(limbo_.back().stamp);
  const Stamp now = epochs_.stamp();
  while (!limbo_.empty() && Epochs::outlived(limbo_.front().stamp, now)) {
    const Retired retired = limbo_.front();
    limbo_.pop_front();
    retired.deleter(retired.garbage, retired.owner);
  }
}

}  // namespace skerry::sync
