#include "storage/memory/segments.hpp"

#include <algorithm>

namespace skerry::storage {
namespace {

constexpr std::size_t sample_size = 64;
constexpr std::size_t sweep_stride = 256;

std::size_t dead_bytes(const Page& segment) { return segment.dead.load(std::memory_order_relaxed); }

}  // namespace

bool Segments::available(const Page& segment, sync::Stamp epoch) {
  const sync::Stamp written = std::max(segment.queued_at, segment.gate->last_entry());
  note_write(written);
  return !segment.busy && sync::Epochs::outlived(written, epoch);
}

// The Gate stays shut if the segment is not ripe, so that it soon will be.
bool Segments::hand_out(Page& segment, sync::Stamp epoch) {
  segment.gate->shut();
  if (!available(segment, epoch)) return false;
  segment.busy = true;
  ++busy_;
  return true;
}

void Segments::note_write(sync::Stamp stamp) {
  if (stamp > last_written_.load()) last_written_.store(stamp);
}

void Segments::reserve(std::size_t pages) {
  const std::lock_guard lock(mutex_);
  all_.reserve(pages);
}

void Segments::add(Page& segment, std::size_t items) {
  const std::lock_guard lock(mutex_);
  segment.position = static_cast<std::uint32_t>(all_.size());
  all_.push_back(&segment);
  queues_[index_of(segment.queue)].push(segment);
  ++census_.pages[index_of(segment.queue)];
  census_.items += items;
  note_write(segment.queued_at);
  // The pass in hand would miss it, and one that is over did.
  if (pass_.wants(segment)) pass_ = {};
  if (swept_.wants(segment)) swept_ = {};
}

void Segments::put_back(Page& segment) {
  const std::lock_guard lock(mutex_);
  segment.busy = false;
  segment.gate->reopen();
  --busy_;
}

void Segments::remove(Page& segment, std::size_t items) {
  const std::lock_guard lock(mutex_);
  all_.back()->position = segment.position;
  all_[segment.position] = all_.back();
  all_.pop_back();
  unswept_ = std::min(unswept_, all_.size());
  queues_[index_of(segment.queue)].remove(segment);
  --census_.pages[index_of(segment.queue)];
  census_.items -= items;
  --busy_;
}

Segments::Census Segments::census() {
  const std::lock_guard lock(mutex_);
  return census_;
}

bool Segments::idle() {
  const std::lock_guard lock(mutex_);
  return busy_ == 0;
}

void Segments::note_due(Time time) {
  const std::lock_guard lock(mutex_);
  if (time <= pass_.now) pass_ = {};
  if (time <= swept_.now) swept_ = {};
}

Page* Segments::oldest(Queue queue, sync::Stamp epoch) {
  const std::lock_guard lock(mutex_);
  Page* segment = queues_[index_of(queue)].oldest;
  while (segment != nullptr && segment->busy) segment = segment->newer;
  return segment != nullptr && hand_out(*segment, epoch) ? segment : nullptr;
}

Page* Segments::emptiest(sync::Stamp epoch, std::size_t least, std::size_t least_mean) {
  const std::lock_guard lock(mutex_);
  const std::size_t count = std::min(sample_size, all_.size());
  Page* best = nullptr;
  std::size_t total = 0;
  for (std::size_t drawn = 0; drawn < count; ++drawn) {
    Page* segment = all_[count == all_.size() ? drawn : random_() % all_.size()];
    const std::size_t dead = dead_bytes(*segment);
    total += dead;
    if (dead >= least && available(*segment, epoch)) {
      best = segment;
      least = dead;
    }
  }
  return best != nullptr && total >= least_mean * count && hand_out(*best, epoch) ? best : nullptr;
}

Page* Segments::oldest_with_dead(Queue queue, sync::Stamp epoch, std::size_t least) {
  const std::lock_guard lock(mutex_);
  for (Page* segment = queues_[index_of(queue)].oldest; segment != nullptr; segment = segment->newer) {
    if (dead_bytes(*segment) >= least && hand_out(*segment, epoch)) return segment;
  }
  return nullptr;
}

Page* Segments::next_to_sweep(sync::Stamp epoch, Horizon horizon) {
  const std::lock_guard lock(mutex_);
  if (unswept_ == 0) {
    if (pass_.covers(swept_)) swept_ = pass_;
    if (swept_.covers(horizon)) return nullptr;
    pass_ = horizon;
    unswept_ = all_.size();
  }
  // A thread whose view is behind the pass's overlooks segments that the pass wants.
  if (!horizon.covers(pass_)) pass_ = {};
  for (std::size_t examined = 0; examined < sweep_stride && unswept_ > 0; ++examined) {
    Page* segment = all_[--unswept_];
    if (segment->busy || !horizon.wants(*segment)) continue;
    if (hand_out(*segment, epoch)) return segment;
    pass_ = {};
  }
  return nullptr;
}

bool Segments::swept(Horizon horizon) {
  const std::lock_guard lock(mutex_);
  return swept_.covers(horizon);
}

}  // namespace skerry::storage
