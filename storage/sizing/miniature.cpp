#include "storage/sizing/miniature.hpp"

#include <algorithm>
#include <cmath>

namespace skerry::storage {
namespace {

constexpr double ticks_per_budget = 64;
constexpr double ticks_per_cleaning = 2;
constexpr unsigned tick_mask = 1023;  // What SampledKey::State::joined has room for.

std::size_t whole(double amount) { return static_cast<std::size_t>(std::max(amount, 0.0)); }

}  // namespace

Miniature::Miniature(SampledKeys& keys, const KeySample& sample, std::size_t number, std::size_t limit_bytes)
    : keys_(keys),
      sample_(sample),
      number_(number),
      budget_bytes_(limit_bytes / 100 * sizing_percents[number]),
      tick_bytes_(static_cast<double>(budget_bytes_) / ticks_per_budget),
      room_(static_cast<double>(budget_bytes_)),
      policy_(keys.capacity() * sizing_percents[number] / sizing_percents.back() + 1) {}

bool Miniature::holds(Id id, Time now) {
  const SampledKey& key = keys_[id];
  if (is_past(key.expiry[number_], now)) drop(id);
  return key.state[number_].is_held;
}

void Miniature::note_hit(Id id) {
  SampledKey::State& state = keys_[id].state[number_];
  state.fetched = true;
  if (state.frequency < Item::max_frequency) ++state.frequency;
}

void Miniature::count(const SampledKey& key, double times) {
  List& list = lists_[key.state[number_].in_main ? 1 : 0];
  const double items = times * sample_.weight(key.size);
  list.items += items;
  list.bytes += items * key.size;
}

void Miniature::recount() {
  for (List& list : lists_) {
    list.bytes = list.items = 0;
    for (Id id = list.oldest; id != SampledKey::none; id = keys_[id].newer[number_]) count(keys_[id], 1);
  }
}

void Miniature::link(Id id, Fifo fifo, std::uint8_t frequency) {
  SampledKey& key = keys_[id];
  SampledKey::State& state = key.state[number_];
  state.is_held = true;
  state.in_main = fifo == Fifo::main;
  state.frequency = frequency & Item::max_frequency;
  state.joined = tick() & tick_mask;
  List& list = lists_[index_of(fifo)];
  key.older[number_] = list.newest;
  key.newer[number_] = SampledKey::none;
  (list.newest == SampledKey::none ? list.oldest : keys_[list.newest].newer[number_]) = id;
  list.newest = id;
  count(key, 1);
}

std::optional<std::uint8_t> Miniature::drop(Id id) {
  SampledKey& key = keys_[id];
  SampledKey::State& state = key.state[number_];
  if (!state.is_held) return std::nullopt;
  state.is_held = false;
  List& list = lists_[state.in_main ? 1 : 0];
  const Id older = key.older[number_];
  const Id newer = key.newer[number_];
  (older == SampledKey::none ? list.oldest : keys_[older].newer[number_]) = newer;
  (newer == SampledKey::none ? list.newest : keys_[newer].older[number_]) = older;
  count(key, -1);
  return static_cast<std::uint8_t>(state.frequency);
}

void Miniature::store(Id id, Time expiry, std::optional<std::uint8_t> replaced) {
  SampledKey& key = keys_[id];
  key.expiry[number_] = expiry;
  key.state[number_].fetched = false;
  clock_ += sample_.weight(key.size) * key.size;
  link(id, Fifo::small, policy_.admit(key.hash, replaced));
}

SegmentUsage Miniature::usage() {
  SegmentUsage usage{.items = whole(items()), .budget_bytes = budget_bytes_, .write_clock = whole(clock_)};
  for (std::size_t fifo = 0; fifo < lists_.size(); ++fifo) {
    const List& list = lists_[fifo];
    if (list.oldest == SampledKey::none) continue;
    const std::uint64_t ticks = (tick() - keys_[list.oldest].state[number_].joined) & tick_mask;
    usage.fifos[fifo] = {.segments = whole(list.bytes) / page_size + 1,
                         .live_bytes = whole(list.bytes),
                         .age = whole(static_cast<double>(ticks) * tick_bytes_)};
  }
  // The policy takes more than its budget to mean that the limit is coming down.
  usage.budget_bytes = std::max(usage.budget_bytes, usage.live_bytes());
  return usage;
}

void Miniature::make_room() {
  // Half of a cleaning over, so that it is at its size on average.
  while (bytes() > room_ + ticks_per_cleaning * tick_bytes_ / 2) clean_oldest();
}

// A run of the oldest items stands for a segment.
void Miniature::clean_oldest() {
  const SegmentUsage before = usage();
  const Victim victim = policy_.choose(before);
  const List& list = lists_[index_of(victim.fifo)];
  double seen = 0;
  double evicted = 0;
  while (seen < ticks_per_cleaning * tick_bytes_ && list.oldest != SampledKey::none) {
    const Id id = list.oldest;
    const SampledKey& key = keys_[id];
    const double bytes = sample_.weight(key.size) * key.size;
    seen += bytes;
    const std::optional<std::uint8_t> frequency = victim.survivor({.frequency = drop(id).value_or(0),
                                                                   .size = key.size,
                                                                   .fetched = key.state[number_].fetched,
                                                                   .identity = key.hash});
    if (frequency) {
      link(id, Fifo::main, *frequency);
      continue;
    }
    evicted += bytes;
    policy_.note_eviction(key.hash, victim.fifo);
    if (std::ranges::none_of(key.state, [](SampledKey::State state) { return state.is_held; })) keys_.remove(id);
  }
  const std::size_t freed = whole(evicted / std::max(seen, 1.0) * page_size);
  policy_.note_cleaning(victim,
                        {.evicted_bytes = whole(evicted),
                         .freed_bytes = static_cast<std::ptrdiff_t>(freed),
                         .rotated = freed < least_gain},
                        before);
}

}  // namespace skerry::storage
