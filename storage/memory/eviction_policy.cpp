#include "storage/memory/eviction_policy.hpp"

namespace skerry::storage {
namespace {

// How far the small FIFO's share can move while one cacheful is evicted.
constexpr double share_step = 0.5;
// The small FIFO gets more only if its evictions cause so many times the misses. Many of those come too late for any
// share to catch.
constexpr double regret_margin = 1.5;
// An item in the main FIFO has at least this long to be used again, in writes of the size of that FIFO's share...
constexpr double least_main_round = 0.8;
// ...and at most this long, in lives of the small FIFO.
constexpr double most_main_round = 3.5;

// To give its items that time, the main FIFO may grow to this many times its share.
constexpr double most_overshoot = 1.6;
// In budgets of writes. When a round of the main FIFO is brief, a small item gets two for free.
constexpr double brief_round = 0.5;
constexpr double crowded_round = 0.2;

// Each so much debt asks one more use of the survivors. It takes 64 rotations in a row to run that up.
constexpr std::size_t debt_per_use = 2 * page_size;
constexpr std::size_t most_debt = (Item::max_frequency + 2) * debt_per_use;

// Multiplicative hashing spreads even consecutive numbers.
std::uint64_t scramble(std::uint64_t number) { return number * 0x9E3779B97F4A7C15 >> 32; }

// Half the budget, and a little for the segments that are still open. Where the index takes much of the budget, later
// writes bring index of their own, which the write clock does not count.
std::uint64_t lifetime(const SegmentUsage& usage) {
  return std::min(usage.budget_bytes / 100 * 52, usage.bytes() / 4 * 3);
}

}  // namespace

// A miss costs the same whatever the item's size. So a large item must be used more to be worth its room, and a small
// one less: it leaves the small FIFO for free, and once it has been read it often goes round the main one for free.
std::optional<std::uint8_t> Victim::survivor(const Candidate& item) const {
  if (item.frequency < least_frequency) return std::nullopt;
  if (fifo == Fifo::small && 2 * item.size < mean_size) {
    return std::max<std::uint8_t>(item.frequency, main_round < brief_round ? 1 : 0);
  }
  if (fifo == Fifo::main && item.fetched && scramble(item.identity + serial) % mean_size >= item.size)
    return item.frequency;
  const int price = item.size > 3 * mean_size ? 4 : 2 * item.size > 3 * mean_size ? 2 : 1;
  if (item.frequency < price) return std::nullopt;
  // Many items are read a few times when new and never again. A crowded main FIFO has no room to find that out slowly.
  return (item.frequency - price) / (fifo == Fifo::small && main_round < crowded_round ? 3 : 1);
}

Victim EvictionPolicy::choose(const SegmentUsage& usage) {
  evicting_until_.store(usage.write_clock + usage.budget_bytes, std::memory_order_relaxed);
  fit(usage);
  const SegmentUsage::OfFifo& main = usage.of(Fifo::main);
  // While the limit is coming down, rounds take no writes, and say nothing of how crowded the FIFO is.
  const bool has_round = main.segments > 0 && usage.live_bytes() <= usage.room();
  const std::lock_guard lock(mutex_);
  last_fifo_ = choose_fifo(usage);
  return {.fifo = last_fifo_,
          .mean_size = std::max<std::size_t>(usage.bytes() / std::max<std::size_t>(usage.items, 1), 1),
          .least_frequency = static_cast<unsigned>(debt_ / debt_per_use),
          .main_round = !has_round ? 1 : static_cast<double>(main.age) / static_cast<double>(usage.budget_bytes),
          .serial = ++victims_};
}

Fifo EvictionPolicy::choose_fifo(const SegmentUsage& usage) const {
  const SegmentUsage::OfFifo& small = usage.of(Fifo::small);
  const SegmentUsage::OfFifo& main = usage.of(Fifo::main);
  if (main.live_bytes == 0 && main.segments == 0) return Fifo::small;
  if (small.segments == 0 || small.age < lifetime(usage)) return Fifo::main;
  if (main.segments == 0) return Fifo::small;
  // While the limit is coming down, the share is of the new one, so that unused items go first.
  const auto total = static_cast<double>(std::min(usage.live_bytes(), usage.room()));
  const double main_share = 1 - static_cast<double>(small.live_bytes) / std::max(total, 1.0);
  const auto main_age = static_cast<double>(main.age);
  // Its items have had too little time to show that they are still in use.
  const bool is_hurried = main_age < least_main_round * (1 - small_share_) * static_cast<double>(usage.budget_bytes);
  if (is_hurried && main_share < most_overshoot * (1 - small_share_)) return Fifo::small;
  // One of them is in a long run of survivors.
  if (debt_ >= debt_per_use / 2) return last_fifo_ == Fifo::small ? Fifo::main : Fifo::small;
  // A main FIFO that is under its share would otherwise keep unused items for ever.
  if (main_age > most_main_round * static_cast<double>(small.age)) return Fifo::main;
  return main_share < 1 - small_share_ ? Fifo::small : Fifo::main;
}

void EvictionPolicy::note_cleaning(const Victim& victim, const Cleaning& cleaning, const SegmentUsage& usage) {
  const std::lock_guard lock(mutex_);
  const auto owed = static_cast<std::ptrdiff_t>(debt_ + (cleaning.rotated ? least_gain / 2 : least_gain));
  debt_ = static_cast<std::size_t>(std::max<std::ptrdiff_t>(owed - cleaning.freed_bytes, 0));
  // The run of survivors is over, so the next items should not pay for it.
  if (cleaning.freed_bytes >= static_cast<std::ptrdiff_t>(page_size)) debt_ /= 2;
  debt_ = std::min(debt_, most_debt);
  // This runs ahead of the write clock only while over an eighth of what is written is evicted.
  const std::uint64_t until = std::max(overflowing_until_.load(std::memory_order_relaxed), usage.write_clock);
  overflowing_until_.store(std::min(until + 8 * cleaning.evicted_bytes, usage.write_clock + usage.budget_bytes),
                           std::memory_order_relaxed);
  adapt_share(victim.fifo, cleaning.evicted_bytes, usage.budget_bytes);
}

void EvictionPolicy::note_early_seal() {
  const std::lock_guard lock(mutex_);
  debt_ = std::min(debt_ + debt_per_use + page_size, most_debt);
}

// Memory goes to the FIFO whose evictions have lately caused more misses for each byte that they freed.
void EvictionPolicy::adapt_share(Fifo fifo, std::size_t evicted_bytes, std::size_t budget_bytes) {
  const double cachefuls = std::min(1.0, static_cast<double>(evicted_bytes) / static_cast<double>(budget_bytes));
  regrets_[index_of(fifo)].evicted_bytes += static_cast<double>(evicted_bytes);
  std::array<double, 2> misses_per_byte{};
  for (std::size_t index = 0; index < regrets_.size(); ++index) {
    Regret& regret = regrets_[index];
    regret.misses = (regret.misses + misses_[index].exchange(0, std::memory_order_relaxed)) * (1 - cachefuls);
    regret.evicted_bytes *= 1 - cachefuls;
    misses_per_byte[index] = regret.misses / (regret.evicted_bytes + page_size);
  }
  const double small = misses_per_byte[index_of(Fifo::small)];
  const double main = misses_per_byte[index_of(Fifo::main)] * regret_margin;
  if (small + main == 0) return;
  const double step = share_step * cachefuls * (small - main) / (small + main);
  small_share_ = std::clamp(small_share_ + step, least_small_share, most_small_share);
}

// The more bytes are dead, the more copying a page is worth. While nearly all the data fits, a segment must be a
// quarter dead if a 32nd of all bytes are, and under a tenth stays dead, wherever it lies. Once many items have to go
// anyway, the same copying saves a smaller part of them, and the bound is a sixth.
Wanted EvictionPolicy::worth_compacting(const SegmentUsage& usage) const {
  if (usage.dead_bytes == 0) return {.least_dead_bytes = SIZE_MAX};
  const bool overflows =
      overflowing_until_.load(std::memory_order_relaxed) > usage.write_clock + usage.budget_bytes / 4;
  const std::size_t least_dead = page_size / (overflows ? 40 : 128) * usage.bytes() / usage.dead_bytes;
  return {.least_dead_bytes = std::max(least_dead, page_size / 12),
          .least_clock = overflows ? usage.write_clock - usage.of(Fifo::small).age / 5 * 4 : 0};
}

// An item that refills a hole lies further along the FIFO than its age warrants, so its segment is counted as new.
// Such segments and half a budget of later writes must fit in memory together. While items are being evicted, every
// place in the FIFO counts, and only the very newest holes are refilled.
std::size_t EvictionPolicy::refillable_pages(std::size_t budget_pages, std::uint64_t write_clock) const {
  const bool evicting = write_clock < evicting_until_.load(std::memory_order_relaxed);
  return evicting ? budget_pages / 32 : budget_pages * 2 / 5;
}

}  // namespace skerry::storage
