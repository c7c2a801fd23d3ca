#include "server/monitoring/sampler.hpp"

#include <algorithm>

namespace skerry::server {
namespace {

constexpr std::chrono::microseconds sampling_interval{1000};  // Aimed at, to within a factor of two.
constexpr std::chrono::milliseconds lull{100};

}  // namespace

Sampler::Sampler(Statistics& statistics, std::size_t worker)
    : random_(std::random_device()()),
      statistics_(statistics),
      worker_(worker),
      vitals_(statistics.monitor.workers.at(worker)) {
  draw_stride();
  keep_house();
}

void Sampler::keep_house() {
  const auto now = std::chrono::steady_clock::now();
  if (now - house_kept_at_ < lull) return;  // Slices may come thousands of times a second.
  house_kept_at_ = now;
  vitals_.heartbeat.store(statistics_.store().clock().now(), std::memory_order_relaxed);
  if (statistics_.settings().metrics) take_census();
  // Or the trickle after a burst would go unseen for long, and one of its keys be credited with the burst.
  if (mean_stride_ > least_mean_stride && now - sampled_at_ > lull) {
    vitals_.service_times.add(nanoseconds_, stride_ - countdown_);  // What was served of the stride given up.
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
    vitals_.service_times.add(nanoseconds_, stride_);
    if (!key.text.empty() && statistics_.settings().allow_dump) vitals_.hot_keys.note(key, stride_, now);
    keys = keys.subspan(countdown_);
    draw_stride();
  }
  countdown_ -= keys.size();
}

void Sampler::draw_stride() { countdown_ = stride_ = 1 + random_() % (2 * mean_stride_ - 1); }

// The workers share the namespaces out.
void Sampler::take_census() {
  storage::Accessor& store = statistics_.store().accessor(worker_);
  std::vector<Monitor::Census>& namespaces = statistics_.monitor.namespaces;
  const auto pin = store.pin();
  for (std::size_t space = worker_; space < namespaces.size(); space += statistics_.workers()) {
    const storage::Contents contents = store.contents(static_cast<std::uint32_t>(space));
    namespaces[space].items.store(contents.items, std::memory_order_relaxed);
    namespaces[space].bytes.store(contents.bytes, std::memory_order_relaxed);
  }
}

}  // namespace skerry::server
