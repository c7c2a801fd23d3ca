#include "storage/memory/segments.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "storage/memory/geometry.hpp"

namespace skerry::storage {
namespace {

using State = Segment::State;

// How many segments one call may pass over, which bounds how long it holds the lock.
constexpr std::size_t stride = 256;

}  // namespace

Segment* Segments::after(const Segment* segment) const {
  if (segment != nullptr && segment->newer != nullptr) return segment->newer;
  for (std::size_t fifo = segment == nullptr ? 0 : index_of(segment->tally().fifo()) + 1; fifo < fifo_count; ++fifo) {
    if (fifos_[fifo].oldest != nullptr) return fifos_[fifo].oldest;
  }
  return nullptr;
}

// The RefillGate stays closed while the segment's grace period lasts, so that this soon ends.
Pick Segments::hand_out(Segment& segment, sync::Stamp epoch) {
  segment.gate->close();
  const sync::Stamp written = std::max(segment.sealed_at, segment.gate->last_entry());
  note_write(written);
  if (segment.state == State::busy || !sync::Epochs::outlived(written, epoch)) return {.must_wait = true};
  segment.state = State::busy;
  ++busy_;
  return {.segment = &segment};
}

void Segments::note_write(sync::Stamp stamp) {
  if (stamp > last_written_.load()) last_written_.store(stamp);
}

void Segments::link(Segment& segment, Segment* next) {
  const std::size_t fifo = index_of(segment.tally().fifo());
  fifos_[fifo].insert(segment, next);
  segment.state = State::sealed;
  ++summary_.pages[fifo];
  lower_due(due_time(segment));
}

void Segments::unlink(Segment& segment) {
  if (next_to_compact_ == &segment) next_to_compact_ = after(&segment);
  if (next_to_sweep_ == &segment) next_to_sweep_ = after(&segment);
  if (next_with_stubs_ == &segment) next_with_stubs_ = segment.newer;
  if (oldest_refillable_ == &segment) oldest_refillable_ = segment.newer;
  refillable_ -= std::exchange(segment.refillable_pages, 0);
  std::ranges::fill(std::ranges::remove(neighbours_, &segment), nullptr);
  const std::size_t fifo = index_of(segment.tally().fifo());
  fifos_[fifo].remove(segment);
  --summary_.pages[fifo];
  segment.state = State::removed;
  --busy_;
}

void Segments::add(Segment& segment, std::size_t items, Segment* next) {
  const std::lock_guard lock(mutex_);
  link(segment, next);
  summary_.items[index_of(segment.tally().fifo())] += items;
  note_write(segment.sealed_at);
  if (segment.refillable_pages == 0) return;
  segment.refillable_pages += static_cast<std::uint32_t>(segment.tally().chained_pages());
  refillable_ += segment.refillable_pages;
  if (oldest_refillable_ == nullptr) oldest_refillable_ = &segment;
}

void Segments::put_back(Segment& segment) {
  const std::lock_guard lock(mutex_);
  segment.state = State::sealed;
  --busy_;
  if (segment.refillable_pages != 0) segment.gate->reopen();
  lower_due(due_time(segment));
}

Tally Segments::rotate(Segment& segment, std::size_t items) {
  const std::lock_guard lock(mutex_);
  unlink(segment);
  const Tally before{segment.tally_word.fetch_or(Tally::in(Fifo::main), std::memory_order_relaxed)};
  summary_.items[index_of(before.fifo())] -= items;
  summary_.items[index_of(Fifo::main)] += items;
  link(segment, nullptr);
  return before;
}

void Segments::remove(Segment& segment, std::size_t items) {
  const std::lock_guard lock(mutex_);
  unlink(segment);
  summary_.items[index_of(segment.tally().fifo())] -= items;
}

void Segments::limit_refillable(std::size_t most) {
  const std::lock_guard lock(mutex_);
  for (std::size_t passed = 0; passed < stride && refillable_ > most; ++passed) {
    Segment& segment = *std::exchange(oldest_refillable_, oldest_refillable_->newer);
    segment.gate->close();
    refillable_ -= std::exchange(segment.refillable_pages, 0);
  }
}

void Segments::list(Fifo fifo, std::vector<const Segment*>& segments) {
  const std::lock_guard lock(mutex_);
  for (const Segment* segment = fifos_[index_of(fifo)].oldest; segment != nullptr; segment = segment->newer) {
    segments.push_back(segment);
  }
}

Segments::Summary Segments::summary() {
  const std::lock_guard lock(mutex_);
  for (std::size_t fifo = 0; fifo < fifos_.size(); ++fifo) {
    const Segment* oldest = fifos_[fifo].oldest;
    if (oldest != nullptr) summary_.oldest_clock[fifo] = oldest->write_clock.load(std::memory_order_relaxed);
  }
  return summary_;
}

std::size_t Segments::busy() {
  const std::lock_guard lock(mutex_);
  return busy_ - held_for_disk();
}

void Segments::note_disk_wait(bool begins) {
  const std::lock_guard lock(mutex_);
  held_for_disk_.store(begins ? 1 : 0);
}

Pick Segments::oldest(Fifo fifo, sync::Stamp epoch) {
  const std::lock_guard lock(mutex_);
  Segment* segment = fifos_[index_of(fifo)].oldest;
  while (segment != nullptr && segment->state == State::busy) segment = segment->newer;
  return segment != nullptr ? hand_out(*segment, epoch) : Pick{.must_wait = true};
}

Pick Segments::next_to_compact(sync::Stamp epoch, Wanted wanted, std::size_t reach) {
  const std::lock_guard lock(mutex_);
  for (reach = std::min(reach, std::reduce(summary_.pages.begin(), summary_.pages.end())); reach > 0; --reach) {
    if (next_to_compact_ == nullptr) next_to_compact_ = after(nullptr);
    Segment& segment = *next_to_compact_;
    if (segment.state == State::sealed && wanted.includes(segment) && !is_sought(segment))
      return hand_out(segment, epoch);
    next_to_compact_ = after(&segment);
  }
  return {};
}

void Segments::begin_search_for_stubs(std::size_t region) {
  const std::lock_guard lock(mutex_);
  sought_region_ = region;
  next_with_stubs_ = fifos_[index_of(Fifo::stubs)].oldest;
}

void Segments::end_search_for_stubs() {
  const std::lock_guard lock(mutex_);
  sought_region_.reset();
  next_with_stubs_ = nullptr;
}

Pick Segments::next_with_stubs(sync::Stamp epoch) {
  for (;;) {
    const std::lock_guard lock(mutex_);
    for (std::size_t passed = 0; passed < stride; ++passed) {
      if (next_with_stubs_ == nullptr) return {};
      Segment& segment = *next_with_stubs_;
      const Pick pick = is_sought(segment) ? hand_out(segment, epoch) : Pick();
      if (!pick.must_wait) next_with_stubs_ = segment.newer;
      if (pick.must_wait || pick.segment != nullptr) return pick;
    }
  }
}

void Segments::note_neighbour(Segment& segment) {
  const std::lock_guard lock(mutex_);
  auto* const place =
      std::ranges::find_if(neighbours_, [&](Segment* noted) { return noted == nullptr || noted == &segment; });
  // One that has been removed already is still readable under the caller's pin.
  if (place != neighbours_.end() && segment.state != State::removed) *place = &segment;
}

Pick Segments::next_neighbour(sync::Stamp epoch) {
  const std::lock_guard lock(mutex_);
  for (Segment* segment : neighbours_) {
    if (segment != nullptr && segment->state == State::sealed) return hand_out(*segment, epoch);
  }
  return {};
}

void Segments::forget_neighbours() {
  const std::lock_guard lock(mutex_);
  neighbours_ = {};
}

void Segments::lower_due(Time time) {
  if (time < due_.load()) due_.store(time);
}

void Segments::note_due(Time time) {
  const std::lock_guard lock(mutex_);
  lower_due(time);
}

void Segments::note_flush() {
  const std::lock_guard lock(mutex_);
  flushes_.fetch_add(1);
  lower_due(long_ago);
}

Time Segments::due_time(const Segment& segment) const {
  const bool at_once = segment.flushes_seen.load() != flushes() || segment.tally().dead_bytes() == page_size;
  return at_once ? long_ago : segment.due.load();
}

void Segments::begin_sweep() {
  const std::lock_guard lock(mutex_);
  if (sweeping_.exchange(true)) return;
  due_.store(end_of_time);
  flushes_before_sweep_ = flushes();
  next_to_sweep_ = after(nullptr);
}

Pick Segments::next_to_sweep(sync::Stamp epoch, Time now) {
  const std::lock_guard lock(mutex_);
  for (std::size_t passed = 0; passed < stride && next_to_sweep_ != nullptr; ++passed) {
    Segment& segment = *next_to_sweep_;
    // Whoever has a busy one notes its time on putting it back.
    const Time due = segment.state == State::busy ? end_of_time : due_time(segment);
    const Pick pick = due <= now ? hand_out(segment, epoch) : Pick();
    if (pick.must_wait) return pick;
    next_to_sweep_ = after(&segment);
    if (pick.segment != nullptr) return pick;
    lower_due(due);
  }
  if (next_to_sweep_ == nullptr && sweeping_.exchange(false)) flushes_swept_.store(flushes_before_sweep_);
  return {};
}

}  // namespace skerry::storage
