// A clock that moves only when a test moves it, from any thread.
#pragma once

#include <atomic>
#include <cstdint>

#include "storage/clock.hpp"

namespace skerry::test {

class FakeClock final : public storage::Clock {
 public:
  static constexpr std::int64_t unix_start = 1'700'000'000;

  [[nodiscard]] storage::Time now() const override { return static_cast<storage::Time>(milliseconds() / 1000); }
  [[nodiscard]] storage::Milliseconds milliseconds() const override { return milliseconds_.load(); }
  [[nodiscard]] std::int64_t unix_offset() const override { return unix_offset_.load(); }
  void tick(storage::Time seconds = 1) { tick_milliseconds(storage::Milliseconds{seconds} * 1000); }
  void tick_milliseconds(storage::Milliseconds count) { milliseconds_ += count; }

  [[nodiscard]] std::int64_t unix_now() const { return now() + unix_offset(); }
  // Moves the wall clock alone, as for a Store that starts later than another.
  void set_unix_now(std::int64_t time) { unix_offset_ = time - now(); }

 private:
  std::atomic<storage::Milliseconds> milliseconds_{storage::Milliseconds{storage::start_time} * 1000};
  std::atomic<std::int64_t> unix_offset_{unix_start - storage::start_time};
};

}  // namespace skerry::test
