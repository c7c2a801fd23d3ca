#include "storage/sync/epochs.hpp"

#include <algorithm>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>

#include "base/heap.hpp"

namespace skerry::sync {
namespace {

// Room for this much garbage is always there, so that removals go on without the heap.
constexpr std::size_t least_limbo = 256;
// What a stalled pin has made it grow beyond this is given back.
constexpr std::size_t most_idle_limbo = 16 * least_limbo;

}  // namespace

Epochs::~Epochs() { sweep_seats(); }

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

Epochs::Seat& Epochs::take_seat(std::uint32_t id) {
  if (id >= seats_.size()) {
    throw std::invalid_argument("a Participant's id must be less than " + std::to_string(seats_.size()));
  }
  for (Seat& seat = seats_[id];; relax()) {
    Seat::State state = seat.state.load();
    if (state == Seat::State::taken)
      throw std::invalid_argument("another Participant has the id " + std::to_string(id));
    if (state == Seat::State::sweeping || !seat.state.compare_exchange_strong(state, Seat::State::taken)) continue;
    if (state == Seat::State::littered) littered_seats_.fetch_sub(1);
    return seat;
  }
}

void Epochs::leave(Seat& seat) {
  if (!seat.limbo.empty()) littered_seats_.fetch_add(1);
  seat.state.store(seat.limbo.empty() ? Seat::State::empty : Seat::State::littered);
}

void Epochs::free_outlived(std::vector<Retired>& limbo) {
  if (limbo.empty()) return;
  outlive(limbo.back().stamp);
  const Stamp now = stamp();
  auto next = limbo.begin();
  for (; next != limbo.end() && outlived(next->stamp, now); ++next) next->deleter(next->garbage, next->owner);
  limbo.erase(limbo.begin(), next);
}

void Epochs::sweep_seats() {
  if (littered_seats_.load() == 0) return;
  for (Seat& seat : seats_) {
    Seat::State littered = Seat::State::littered;
    if (!seat.state.compare_exchange_strong(littered, Seat::State::sweeping)) continue;
    free_outlived(seat.limbo);
    leave(seat);
    littered_seats_.fetch_sub(1);
  }
}

Participant::Participant(Epochs& epochs, std::uint32_t id)
    : epochs_(epochs),
      seat_(epochs.take_seat(id)),
      announced_(epochs.pins_[id].epoch),
      id_(id),
      tickets_(seat_.tickets) {
  if (!heap_allows([&] { seat_.limbo.reserve(least_limbo); })) {
    epochs_.leave(seat_);
    throw std::bad_alloc();
  }
  limbo_.swap(seat_.limbo);
}

Participant::~Participant() {
  if (is_pinned()) announced_.store(Epochs::unpinned);
  collect();
  // Tickets go on rising, as a word that holds one of this id's may still be compared with.
  seat_.tickets = tickets_;
  if (!limbo_.empty()) seat_.limbo = std::move(limbo_);
  epochs_.leave(seat_);
}

bool Participant::grow(std::size_t count) {
  return heap_allows([&] { limbo_.reserve(2 * (limbo_.size() + count)); });
}

void Participant::retire(void* garbage, Deleter deleter, void* owner) {
  limbo_.push_back({.stamp = epochs_.stamp(), .garbage = garbage, .deleter = deleter, .owner = owner});
}

void Participant::collect() {
  epochs_.sweep_seats();
  epochs_.free_outlived(limbo_);
  if (limbo_.capacity() <= most_idle_limbo || limbo_.size() > limbo_.capacity() / 8) return;
  heap_allows([&] {
    std::vector<Retired> smaller;
    smaller.reserve(std::max(least_limbo, 2 * limbo_.size()));
    smaller.assign(limbo_.begin(), limbo_.end());
    limbo_.swap(smaller);
  });
}

}  // namespace skerry::sync
