#include "storage/sync/epochs.hpp"

#include <new>
#include <stdexcept>
#include <string>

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

Epochs::Slot& Epochs::take_slot(std::uint32_t id) {
  if (id >= slots_.size()) {
    throw std::invalid_argument("a Participant's id must be less than " + std::to_string(slots_.size()));
  }
  Slot& slot = slots_[id];
  if (slot.taken.exchange(true)) throw std::invalid_argument("another Participant has the id " + std::to_string(id));
  if (slot.garbage.size() == 0 && !slot.garbage.reserve(1)) {
    slot.taken.store(false);
    throw std::bad_alloc();
  }
  return slot;
}

void Epochs::collect_all() {
  for (Slot& slot : slots_) slot.garbage.free_outlived(*this);
}

void Epochs::collect_abandoned() {
  if (!has_abandoned_.load() || !has_abandoned_.exchange(false)) return;
  for (Slot& slot : slots_) {
    if (slot.taken.load()) continue;
    slot.garbage.free_outlived(*this);
    if (slot.garbage.size() != 0) has_abandoned_.store(true);
  }
}

Participant::Participant(Epochs& epochs, std::uint32_t id)
    : epochs_(epochs), slot_(epochs.take_slot(id)), announced_(epochs.pins_[id].epoch), id_(id) {}

Participant::~Participant() {
  if (is_pinned()) announced_.store(Epochs::unpinned);
  collect();
  slot_.taken.store(false);
  if (garbage() != 0) epochs_.has_abandoned_.store(true);
}

void Participant::retire(void* garbage, Deleter deleter, void* owner) {
  if (!can_retire(1)) throw std::bad_alloc();
  slot_.garbage.push({.stamp = epochs_.stamp(), .garbage = garbage, .deleter = deleter, .owner = owner});
}

void Participant::collect() {
  epochs_.collect_abandoned();
  slot_.garbage.free_outlived(epochs_);
  slot_.garbage.shrink();
}

}  // namespace skerry::sync
