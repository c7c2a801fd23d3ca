// A clock that moves only when a test moves it, from any thread.
#pragma once

#include <atomic>
#include <cstdint>

#include "storage/clock.hpp"

namespace skerry::test {

class FakeClock final : public storage::Clock {
 public:
  static constexpr std::int64_t unix_start = 1'700'000'000;

  [[nodiscard]] storage::Time now() const override { return now_.load(); }
  [[nodiscard]] std::int64_t unix_offset() const override { return unix_start - storage::start_time; }
  void tick(storage::Time seconds = 1) { now_ += seconds; }

 private:
  std::atomic<storage::Time> now_{storage::start_time};
};

}  // namespace skerry::test
