// Time as the Store counts it: whole seconds since it started, on a clock that never jumps.
#pragma once

#include <cstdint>

namespace skerry::storage {

using Time = std::uint32_t;
// Milliseconds on the same clock, for the deadlines of queues. They are negative for a time before the Store started.
using Milliseconds = std::int64_t;

inline constexpr Time never = 0;
inline constexpr Time long_ago = 1;
inline constexpr Time start_time = 2;
inline constexpr Time end_of_time = (Time{1} << 30) - 1;  // 34 years on: what an Item has room for.

constexpr bool is_past(Time expiry, Time now) { return expiry != never && expiry <= now; }

class Clock {
 public:
  Clock() = default;
  Clock(const Clock&) = delete;
  Clock& operator=(const Clock&) = delete;
  virtual ~Clock() = default;

  [[nodiscard]] virtual Time now() const = 0;
  [[nodiscard]] virtual Milliseconds milliseconds() const { return Milliseconds{now()} * 1000; }
  // Added to a Time, gives Unix time as the wall clock has it at present.
  [[nodiscard]] virtual std::int64_t unix_offset() const = 0;

  // Reads memcached's exptime: 0 is never, a negative is past, up to 30 days is relative, the rest is Unix time.
  [[nodiscard]] Time expiry(std::int64_t exptime, Time now) const { return exptime == 0 ? never : after(exptime, now); }
  static constexpr bool is_absolute(std::int64_t exptime) { return exptime > std::int64_t{30} * 24 * 60 * 60; }

 private:
  [[nodiscard]] Time after(std::int64_t exptime, Time now) const;
};

class SystemClock final : public Clock {
 public:
  SystemClock();

  [[nodiscard]] Time now() const override;
  [[nodiscard]] Milliseconds milliseconds() const override;
  [[nodiscard]] std::int64_t unix_offset() const override;

 private:
  std::int64_t origin_;  // Of Time 0, in monotonic nanoseconds.
};

}  // namespace skerry::storage
