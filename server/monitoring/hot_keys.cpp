#include "server/monitoring/hot_keys.hpp"

#include <algorithm>

namespace skerry::server {

void HotKeys::note(const storage::Key& key, std::size_t requests, Instant now) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return;
  if (now - faded_at_ >= std::chrono::milliseconds(100)) fade(now);

  const auto weight = static_cast<float>(requests);
  const float estimate =
      std::min(sketch_[0][key.hash % sketch_width] += weight, sketch_[1][(key.hash >> 32) % sketch_width] += weight);
  auto* entry = std::ranges::find(entries_, key.hash, &Entry::hash);
  if (entry == entries_.end()) {
    entry = std::ranges::min_element(entries_, {}, &Entry::estimate);
    if (estimate <= entry->estimate) return;
    *entry = {.hash = key.hash};
    Text& text = texts_[static_cast<std::size_t>(entry - entries_.begin())];
    text.size = static_cast<std::uint8_t>(key.text.copy(text.bytes.data(), text.bytes.size()));
  }
  ++entry->samples;
  entry->estimate = estimate;
  entry->requests += weight;
}

void HotKeys::add_to(Rates& rates, Instant now) const {
  const std::lock_guard lock(mutex_);
  // At a steady rate, a count settles at that rate times `fade_time`.
  const double to_rate = fade_factor(now) / static_cast<double>(fade_time.count());
  for (std::size_t index = 0; index < capacity; ++index) {
    if (texts_[index].size == 0) continue;
    Rate& rate = rates[std::string(texts_[index].bytes.data(), texts_[index].size)];
    rate.per_second += entries_[index].requests * to_rate;
    rate.samples += entries_[index].samples;
  }
}

void HotKeys::clear() {
  const std::lock_guard lock(mutex_);
  sketch_ = {};
  entries_ = {};
  texts_ = {};
}

// exp(-x), as (1 + x/1024) to the power of -1024. Linking libm for it would add to the resident size of every server.
float HotKeys::fade_factor(Instant now) const {
  double factor = 1 / (1 + std::chrono::duration<double>(now - faded_at_) / fade_time / 1024);
  for (int squaring = 0; squaring < 10; ++squaring) factor *= factor;
  return static_cast<float>(factor);
}

void HotKeys::fade(Instant now) {
  // Down to zero, as arithmetic on denormal numbers is slow.
  const auto faded = [factor = fade_factor(now)](float count) { return count < 0.01F ? 0 : count * factor; };
  for (auto& row : sketch_) std::ranges::transform(row, row.begin(), faded);
  for (Entry& entry : entries_) {
    entry.estimate = faded(entry.estimate);
    entry.requests = faded(entry.requests);
    if (entry.requests == 0) entry.samples = 0;
  }
  faded_at_ = now;
}

}  // namespace skerry::server
