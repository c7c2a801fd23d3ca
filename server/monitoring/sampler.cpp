#include "server/monitoring/sampler.hpp"

#include <algorithm>

#include "base/heap.hpp"

namespace skerry::server {
namespace {

constexpr std::chrono::microseconds sampling_interval{1000};  // Aimed at, to within a factor of two.
constexpr std::chrono::milliseconds least_housekeeping_interval{100};
constexpr std::chrono::milliseconds quiet_after{100};  // With no sample for this long, the load has fallen.
// After listing the queues, a worker lets so many times as long pass, so that many queues cost an idle server little.
constexpr int queue_pause_factor = 1000;
constexpr std::chrono::nanoseconds longest_queue_pause = std::chrono::seconds(5);

}  // namespace

Sampler::Sampler(Statistics& statistics, std::size_t worker)
    : random_(std::random_device()()),
      statistics_(statistics),
      worker_(worker),
      samples_(statistics.samples.of_worker(worker)) {
  draw_stride();
  keep_house();
}

void Sampler::keep_house() {
  const auto now = std::chrono::steady_clock::now();
  // A worker with much to tidy up calls this thousands of times a second.
  if (now - last_housekeeping_ < least_housekeeping_interval) return;
  last_housekeeping_ = now;
  statistics_.heartbeats.record(worker_, statistics_.store().clock().now());
  if (statistics_.settings().metrics) {
    count_items();
    if (worker_ == 0 && statistics_.has_queues() && now >= next_queue_listing_) list_queues(now);
  }
  // After a burst, go back to short strides. Otherwise the few requests that follow would have no sample for a long
  // time, and then one of their keys would be credited with the rest of the burst.
  if (mean_stride_ > least_mean_stride && now - sampled_at_ > quiet_after) {
    samples_.service_times.add(nanoseconds_, stride_ - countdown_);  // What was served of the stride given up.
    mean_stride_ = least_mean_stride;
    draw_stride();
  }
}

[[gnu::noinline]] void Sampler::sample(std::span<const storage::Key> keys) {
  const auto now = std::chrono::steady_clock::now();
  nanoseconds_ = static_cast<std::uint64_t>(std::chrono::nanoseconds(now - started_).count());
  if (now - sampled_at_ < sampling_interval / 2) mean_stride_ = std::min(mean_stride_ * 2, most_mean_stride);
  if (now - sampled_at_ > sampling_interval * 2) mean_stride_ = std::max(mean_stride_ / 2, least_mean_stride);
  sampled_at_ = now;

  while (keys.size() >= countdown_) {
    const storage::Key& key = keys[countdown_ - 1];
    samples_.service_times.add(nanoseconds_, stride_);
    if (!key.text.empty() && statistics_.settings().allow_dump) samples_.hot_keys.note(key, stride_, now);
    keys = keys.subspan(countdown_);
    draw_stride();
  }
  countdown_ -= keys.size();
}

void Sampler::draw_stride() { countdown_ = stride_ = 1 + random_() % (2 * mean_stride_ - 1); }

// Each worker counts its share of the namespaces.
void Sampler::count_items() {
  storage::Accessor& store = statistics_.store().accessor(worker_);
  const auto pin = store.pin();
  for (std::size_t space = worker_; space < statistics_.store().namespaces().size(); space += statistics_.workers())
    statistics_.item_counts.record(space, store.contents(static_cast<std::uint32_t>(space)));
}

// If the heap is exhausted, the last list stands.
void Sampler::list_queues(HotKeys::Instant now) {
  storage::Accessor& store = statistics_.store().accessor(worker_);
  heap_allows([&] {
    const auto pin = store.pin();
    statistics_.queue_list.publish(QueueList::read_from(store));
  });
  const std::chrono::nanoseconds taken = std::chrono::steady_clock::now() - now;
  next_queue_listing_ = now + std::min(taken * queue_pause_factor, longest_queue_pause);
}

}  // namespace skerry::server
