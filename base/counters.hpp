// Counts of what happened. Each thread writes its own, so that counting shares no cache line.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>

namespace skerry {

// One writer and any readers. Relaxed, as it publishes nothing. It wraps, so a sum over threads may count down too.
class Counter {
 public:
  void add(std::uint64_t amount = 1) { value_.store(value() + amount, std::memory_order_relaxed); }
  void subtract(std::uint64_t amount = 1) { add(-amount); }
  [[nodiscard]] std::uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

// One T for each enumerator before `count`.
template <class Enum, class T>
struct PerEnumerator {
  T& operator[](Enum which) { return all[static_cast<std::size_t>(which)]; }
  const T& operator[](Enum which) const { return all[static_cast<std::size_t>(which)]; }

  std::array<T, static_cast<std::size_t>(Enum::count)> all{};
};

template <class Enum>
using Counters = PerEnumerator<Enum, Counter>;

template <class Enum>
struct Totals : PerEnumerator<Enum, std::uint64_t> {
  void add(const Counters<Enum>& counters) {
    for (std::size_t index = 0; index < this->all.size(); ++index) this->all[index] += counters.all[index].value();
  }
  void add(const Totals& other, std::int64_t times = 1) {
    for (std::size_t index = 0; index < this->all.size(); ++index) {
      this->all[index] += other.all[index] * static_cast<std::uint64_t>(times);
    }
  }
};

// Where some Totals stood at the last reset, as the counters themselves never go back. Any thread may use it.
// `read` gives the Totals since the start. It runs under the lock, so that it never gives less than the baseline.
template <class Enum>
class Baseline {
 public:
  template <class Read>
  void reset(Read read) {
    const std::lock_guard lock(mutex_);
    at_reset_ = read();
  }

  template <class Read>
  Totals<Enum> since_reset(Read read) {
    const std::lock_guard lock(mutex_);
    Totals<Enum> totals = read();
    totals.add(at_reset_, -1);
    return totals;
  }

 private:
  std::mutex mutex_;
  Totals<Enum> at_reset_;
};

}  // namespace skerry
