// The one alias through which the concurrent structures reach shared memory.
//
// In the product it is std::atomic. With SKERRY_SIMULATION every access first calls step(), which the tests define,
// so that a seeded scheduler decides which logical thread goes next.
//
// Every access is sequentially consistent unless a comment beside it says why less will do: that is the model
// which the scheduler explores.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace skerry::sync {

#ifndef SKERRY_SIMULATION

template <class T>
using Atomic = std::atomic<T>;

// Names a moment that tests count, or hold a thread at.
inline void checkpoint(const char* /*name*/) {}

// One turn of a wait for another thread.
void relax();

#else

enum class Access : std::uint8_t { read, write };

void step(const void* address, std::size_t size, Access access);
void checkpoint(const char* name);
void relax();

struct SwapCounts {
  std::size_t tried = 0;
  std::size_t failed = 0;
};
inline SwapCounts swaps;  // Of every CAS.

template <class T>
class Atomic {
 public:
  Atomic() = default;
  Atomic(T value) : value_(value) {}  // NOLINT(google-explicit-constructor): as std::atomic

  [[nodiscard]] T load(std::memory_order /*order*/ = std::memory_order_seq_cst) const {
    step(this, sizeof(T), Access::read);
    return value_.load();
  }
  void store(T value, std::memory_order /*order*/ = std::memory_order_seq_cst) { writable().store(value); }
  T exchange(T value) { return writable().exchange(value); }
  bool compare_exchange_strong(T& expected, T desired) {
    const bool swapped = writable().compare_exchange_strong(expected, desired);
    ++swaps.tried;
    if (!swapped) ++swaps.failed;
    return swapped;
  }
  T fetch_add(T amount) { return writable().fetch_add(amount); }
  T fetch_sub(T amount) { return writable().fetch_sub(amount); }
  T fetch_or(T bits) { return writable().fetch_or(bits); }
  T fetch_and(T bits) { return writable().fetch_and(bits); }

 private:
  std::atomic<T>& writable() {
    step(this, sizeof(T), Access::write);
    return value_;
  }

  std::atomic<T> value_{};
};

#endif

// A compare-and-swap for callers that have no use for the value found.
template <class T>
bool cas(Atomic<T>& word, std::type_identity_t<T> expected, std::type_identity_t<T> desired) {
  return word.compare_exchange_strong(expected, desired);
}

inline constexpr std::size_t cache_line = 64;

}  // namespace skerry::sync
