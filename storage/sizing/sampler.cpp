#include "storage/sizing/sampler.hpp"

#include <algorithm>
#include <utility>

namespace skerry::storage {
namespace {

// By then every size holds the key with the highest frequency, or none holds it.
constexpr std::uint32_t most_accesses_in_round = Item::max_frequency + 1;

}  // namespace

void Sampler::note(const Key& key, Access access, Time now) {
  // Without this, one hot key in the sample would make all threads share the Estimator's cache lines.
  const auto tag = static_cast<std::uint32_t>(key.hash >> 39) + estimators_[key.space]->round() + now;
  Seen& before = seen(key.hash);
  if (before.tag != tag) before = {.tag = tag};
  if (before.accesses == most_accesses_in_round) return;

  access.is_last = ++before.accesses == most_accesses_in_round;
  access.hash = key.hash;
  access.space = static_cast<std::uint16_t>(key.space);
  if (waiting_count_ < waiting_.size()) waiting_[waiting_count_++] = access;
  pass_on(now);
}

void Sampler::pass_on(Time now) {
  std::size_t passed = 0;
  for (; passed < waiting_count_; ++passed) {
    const Access& access = waiting_[passed];
    Estimator& estimator = *estimators_[access.space];
    const std::unique_lock lock = estimator.try_lock();
    if (!lock) break;
    if (estimator.add(access, now)) seen(access.hash) = {};
  }
  std::shift_left(waiting_.begin(), waiting_.begin() + static_cast<std::ptrdiff_t>(waiting_count_),
                  static_cast<std::ptrdiff_t>(passed));
  waiting_count_ -= passed;
}

void Sampler::keep_house(Time now, bool serves_estimators) {
  pass_on(now);
  if (!serves_estimators || std::exchange(kept_house_at_, now) == now) return;
  for (const std::shared_ptr<Estimator>& estimator : estimators_) {
    if (!estimator) continue;
    if (const std::unique_lock lock = estimator->try_lock()) estimator->keep_house(now);
  }
}

}  // namespace skerry::storage
