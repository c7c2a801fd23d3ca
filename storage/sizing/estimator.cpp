#include "storage/sizing/estimator.hpp"

#include <algorithm>
#include <utility>

#include "base/heap.hpp"

namespace skerry::storage {
namespace {

constexpr std::size_t accesses_per_review = 256;
constexpr Time seconds_per_idle_review = 15;
constexpr double sampled_reads_per_window = 512;
// While even the smallest size holds everything, there is nothing to learn from the sample, and these will do.
constexpr Milliseconds quiet_window = 10'000;
constexpr std::uint64_t reads_per_quiet_window = 100;
// A size that is not full counts as still filling while more than this share of the reads adds an item to it...
constexpr double settled_growth = 1.0 / 32;
// ...or, if the real cache is full, more than this share of the real misses.
constexpr double settled_growth_per_miss = 1.0 / 8;

double real_number(std::uint64_t count) { return static_cast<double>(count); }

}  // namespace

Estimator::Estimator(Pool& pool, const Keyspace& keyspace, const Clock& clock, ReadTotals read_totals)
    : pool_(pool),
      keyspace_(keyspace),
      clock_(clock),
      read_totals_(std::move(read_totals)),
      generations_(pool.namespaces.size()) {
  follow_limit();
}

// With another limit, each percentage means another size, so it begins again.
void Estimator::follow_limit() {
  if (limit_ == pool_.budget.limit()) return;
  limit_ = pool_.budget.limit();
  simulation_.reset();
  recent_.reset();
  batch_.clear();
  start_ = {};
  real_evictions_ = sampled_evictions_ = 0;
  excess_ = 1;
  is_running_ = false;
  const std::size_t largest = limit_ * page_size / 100 * sizing_percents.back();
  pool_.sample.set_bytes_per_key(real_number(largest) / real_number(SampledKeys::capacity_for(limit_)));
}

bool Estimator::begin_simulation() {
  heap_allows([&] {
    batch_.reserve(accesses_per_review);
    if (!recent_) recent_ = std::make_unique<RecentReads>();
    if (!simulation_) simulation_ = std::make_unique<SizeSimulation>(pool_);
    write_times_.note(pool_.allocator.write_clock(), clock_.milliseconds(), 0, 0);
    is_running_ = simulation_->prepare();
  });
  if (!is_running_) return false;
  for (std::size_t place = 0; place < generations_.size(); ++place)
    generations_[place] = keyspace_.root().spaces[pool_.namespaces[place]]->generation;
  const Reading real = read_real();
  pool_.sample.take_evictions();
  fit_room(real);
  begin_window(real);
  return true;
}

void Estimator::follow_flush(std::size_t place, Time now) {
  const std::uint32_t space = pool_.namespaces[place];
  const std::uint64_t generation = keyspace_.root().spaces[space]->generation;
  if (std::exchange(generations_[place], generation) == generation) return;
  play_batch(now);
  simulation_->drop_namespace(space);
  start_ = {.real = start_.real};
}

bool Estimator::add(const Access& access, Time now) {
  follow_limit();
  if (!is_running_ && (access.size == 0 || !begin_simulation())) return false;
  const auto place = std::ranges::find(pool_.namespaces, access.space) - pool_.namespaces.begin();
  follow_flush(static_cast<std::size_t>(place), now);
  batch_.push_back(access);
  const bool differ = access.is_last && play_batch(now);
  if (++unreviewed_ >= accesses_per_review) review(now);
  return differ;
}

bool Estimator::play_batch(Time now) {
  bool differ = false;
  simulation_->prefetch(batch_);
  for (const Access& access : batch_) differ = simulation_->play(access, now);
  batch_.clear();
  // It changes with each 16th of the smallest size. It is written no more often, so that its line stays shared.
  const auto round = static_cast<std::uint32_t>(simulation_->sizes().front().tick() / 4);
  if (round != this->round()) round_.store(round, std::memory_order_relaxed);
  return differ;
}

void Estimator::keep_house(Time now) {
  follow_limit();
  const bool has_writes = pool_.allocator.write_clock() != reviewed_clock_;
  if (!has_writes && unreviewed_ == 0 && now < reviewed_at_ + seconds_per_idle_review) return;
  // A few small items may all be outside the sample.
  if (is_running_ || (pool_.allocator.segments() > 0 && begin_simulation())) review(now);
}

Estimator::Reading Estimator::read_real() const {
  Reading real{.time = clock_.milliseconds()};
  for (const std::uint32_t space : pool_.namespaces) {
    const Totals<Event> totals = read_totals_(space);
    const std::uint64_t hits = totals[Event::get_hit] + totals[Event::touch_hit];
    real.hits += hits;
    real.reads += hits + totals[Event::get_miss] + totals[Event::touch_miss];
    real.evictions += totals[Event::eviction];
    const Contents contents = keyspace_.root().spaces[space]->contents();
    real.contents.items += contents.items;
    real.contents.bytes += contents.bytes;
  }
  // With a flash tier, these take whatever memory is left over, and need none of it to be hits.
  if (pool_.allocator.flash() != nullptr)
    real.contents.bytes -=
        std::min<std::uint64_t>(real.contents.bytes, pool_.allocator.usage().of(Fifo::outgoing).live_bytes);
  return real;
}

void Estimator::review(Time now) {
  unreviewed_ = 0;
  reviewed_at_ = now;
  for (std::size_t place = 0; place < generations_.size(); ++place) follow_flush(place, now);
  play_batch(now);
  simulation_->drop_expired(now);

  const Reading real = read_real();
  const SegmentUsage usage = pool_.allocator.usage();
  reviewed_clock_ = usage.write_clock;
  heap_allows([&] {
    write_times_.note(usage.write_clock, real.time, usage.budget_bytes / 64,
                      usage.write_clock - usage.of(Fifo::small).age);
  });
  weigh_sample(real);
  fit_room(real);
  if (!is_window_over(real)) return;
  end_window(real);
  begin_window(real);
}

// Of a thousand keys that are due to be sampled, chance may add or withhold thirty. Hot keys are seldom evicted, so
// evictions measure that where reads could not.
void Estimator::weigh_sample(const Reading& real) {
  // In sampled evictions: how many it remembers, and how many it takes to outweigh the belief that there is no excess.
  constexpr double memory = 30'000;
  constexpr double belief = 1000;
  const double weight = pool_.sample.weight(real.contents.bytes / std::max<std::uint64_t>(real.contents.items, 1));
  const double evictions = real_number(real.evictions - evictions_);
  const double kept = std::max(0.0, 1 - evictions / weight / memory);
  real_evictions_ = kept * real_evictions_ + evictions;
  sampled_evictions_ = kept * sampled_evictions_ + pool_.sample.take_evictions();
  excess_ = std::clamp((sampled_evictions_ + belief * weight) / (real_evictions_ + belief * weight), 0.85, 1.15);
}

// Each size is taken to lose the same share to the index and the like as the real cache does.
void Estimator::fit_room(const Reading& real) {
  const double limit = real_number(limit_ * page_size);
  const double bytes = real_number(real.contents.bytes);
  const double usable = 1 - real_number(pool_.budget.reserve() + 2) / real_number(limit_);
  // The sample's own pages count as index too, so this is too low in a cache that is nearly empty.
  const double item_share = bytes / (bytes + real_number(pool_.budget.used_for(PageUse::index) * page_size) + 1);
  const double expected = usable * (bytes > limit / 8 ? item_share : 0.9);
  const bool has_evicted = std::exchange(evictions_, real.evictions) != real.evictions;
  is_evicting_ = (has_evicted || is_evicting_) && bytes > 0.7 * expected * limit;
  if (is_evicting_ && !has_evicted) return;
  for (Miniature& size : simulation_->sizes()) size.set_room(excess_ * (is_evicting_ ? bytes / limit : expected));
}

bool Estimator::is_window_over(const Reading& real) const {
  const std::uint64_t reads = real.reads - start_.real.reads;
  const std::size_t mean_size = real.contents.bytes / std::max<std::uint64_t>(real.contents.items, 1);
  if (real_number(reads) >= sampled_reads_per_window * pool_.sample.weight(mean_size)) return true;
  return real.contents.bytes < limit_ * page_size / 8 && reads >= reads_per_quiet_window &&
         real.time - start_.real.time >= quiet_window;
}

void Estimator::end_window(const Reading& real) {
  RecentReads::Window window{.reads = real.reads - start_.real.reads,
                             .hits = real.hits - start_.real.hits,
                             .start = start_.real.time,
                             .gains = simulation_->take_gains()};
  for (double& gain : window.gains) gain /= excess_;
  double most_growth = settled_growth * real_number(window.reads);
  if (is_evicting_)
    most_growth = std::min(most_growth, settled_growth_per_miss * real_number(window.reads - window.hits));
  // Where few keys are sampled, the real cache shows sooner that it is filling.
  const double real_growth = is_evicting_ ? 0 : real_number(real.contents.items) - real_number(start_.most_real_items);
  for (std::size_t size = 0; size < window.counts.size(); ++size) {
    const double growth = simulation_->sizes()[size].items() - start_.most_items[size];
    window.counts[size] = start_.was_full[size] || std::max(growth, real_growth) <= most_growth;
  }
  // After a restart, the real cache has items that the simulation has yet to meet. It cannot be compared until then.
  const bool is_behind = simulation_->sizes()[present_size].bytes() < 0.75 * real_number(real.contents.bytes);
  if (is_behind && !window.counts[present_size]) window.counts = {};
  // The present size needs no simulation.
  window.counts[present_size] = window.counts[present_size] || (is_behind && real_growth <= most_growth);
  recent_->add(window);
}

void Estimator::begin_window(const Reading& real) {
  start_.real = real;
  start_.most_real_items = std::max(start_.most_real_items, real.contents.items);
  for (std::size_t size = 0; size < start_.most_items.size(); ++size) {
    start_.most_items[size] = std::max(start_.most_items[size], simulation_->sizes()[size].items());
    start_.was_full[size] = simulation_->sizes()[size].is_full();
  }
}

Estimate Estimator::estimate() {
  Estimate estimate{.memory_bytes = pool_.budget.limit() * page_size};
  const SegmentUsage usage = pool_.allocator.usage();
  const std::lock_guard lock(mutex_);
  if (!is_running_ || limit_ != pool_.budget.limit()) return estimate;
  const Milliseconds now = clock_.milliseconds();
  recent_->fill_in(estimate, now);
  // An item that is not read is evicted when it comes to the end of the small FIFO.
  if (is_evicting_ && usage.of(Fifo::small).segments > 0) {
    const Milliseconds written = write_times_.time_of(usage.write_clock - usage.of(Fifo::small).age);
    estimate.eviction_age_seconds = static_cast<std::uint64_t>(now - written + 500) / 1000;
  }
  return estimate;
}

}  // namespace skerry::storage
