#include "storage/clock.hpp"

#include <algorithm>
#include <ctime>

namespace skerry::storage {
namespace {

constexpr std::int64_t second = 1'000'000'000;

std::int64_t nanoseconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * second + time.tv_nsec;
}

}  // namespace

Time Clock::after(std::int64_t exptime, Time now) const {
  if (exptime < 0) return long_ago;
  const std::int64_t time = is_absolute(exptime) ? exptime - unix_offset() : now + exptime;
  return static_cast<Time>(std::clamp<std::int64_t>(time, long_ago, end_of_time));
}

// Seconds turn when the wall clock's do, so that an absolute expiry is exact.
SystemClock::SystemClock()
    : origin_(nanoseconds(CLOCK_MONOTONIC_COARSE) - nanoseconds(CLOCK_REALTIME_COARSE) % second - start_time * second) {
}

Time SystemClock::now() const { return static_cast<Time>((nanoseconds(CLOCK_MONOTONIC_COARSE) - origin_) / second); }

// The coarse clock lags by up to a tick, so a deadline that was counted from it could fall early.
Milliseconds SystemClock::milliseconds() const { return (nanoseconds(CLOCK_MONOTONIC) - origin_) / (second / 1000); }

std::int64_t SystemClock::unix_offset() const {
  const std::int64_t elapsed = nanoseconds(CLOCK_MONOTONIC_COARSE) - origin_;
  return (nanoseconds(CLOCK_REALTIME_COARSE) - elapsed + second / 2) / second;
}

}  // namespace skerry::storage
