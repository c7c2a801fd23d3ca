// Finds slots of a bucket with no branches, since which slot holds what cannot be predicted.
//
// Each slot is read once, at some moment in the call. The caller reads it again, and may find it changed. That loses no
// key, as a key never moves from one slot to another.
#pragma once

#include <atomic>
#include <bit>

#include "storage/index/clht/layout.hpp"

// ThreadSanitizer and the simulation must see each word being read.
#if defined(__SSE2__) && !defined(SKERRY_SIMULATION) && !defined(__SANITIZE_THREAD__)
#define SKERRY_VECTOR_BUCKETS
#include <emmintrin.h>
#endif

namespace skerry::storage::clht {

class SlotSet {
 public:
  // Those that have the tag, or any of these bits, which are in a word's low half.
  static SlotSet with_tag_or(const Bucket& bucket, Word tag, Word bits);
  // Those that are `empty`.
  static SlotSet vacant(const Bucket& bucket);

  [[nodiscard]] bool has_any() const { return bits_ != 0; }
  unsigned take() {
    const auto slot = static_cast<unsigned>(std::countr_zero(bits_));
    bits_ &= bits_ - 1;
    return slot;
  }

 private:
  explicit SlotSet(unsigned bits) : bits_(bits) {}

  template <class Test>
  static SlotSet matching(const Bucket& bucket, Test test);

  unsigned bits_;
};

#ifdef SKERRY_VECTOR_BUCKETS
// NOLINTBEGIN(portability-simd-intrinsics)

// `test` gets the high and the low halves of four words, and sets the lanes of those that match.
template <class Test>
SlotSet SlotSet::matching(const Bucket& bucket, Test test) {
  static_assert(slots_per_bucket == 6);
  // x86 reads each aligned word of a vector whole, and in order with other reads. The fences bind the compiler alike.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  const auto* const halves = reinterpret_cast<const float*>(bucket.slots.data());
  const __m128 first = _mm_loadu_ps(halves);
  const __m128 second = _mm_loadu_ps(halves + 4);
  const __m128 third = _mm_loadu_ps(halves + 8);
  std::atomic_signal_fence(std::memory_order_seq_cst);

  const auto of_four = [&](__m128 one, __m128 other) {
    const __m128i high = _mm_castps_si128(_mm_shuffle_ps(one, other, _MM_SHUFFLE(3, 1, 3, 1)));
    const __m128i low = _mm_castps_si128(_mm_shuffle_ps(one, other, _MM_SHUFFLE(2, 0, 2, 0)));
    return static_cast<unsigned>(_mm_movemask_ps(_mm_castsi128_ps(test(high, low))));
  };
  return SlotSet(of_four(first, second) | of_four(second, third) << 2);
}

inline SlotSet SlotSet::with_tag_or(const Bucket& bucket, Word tag, Word bits) {
  const __m128i tags = _mm_set1_epi32(static_cast<int>(tag >> sync::high_shift));
  return matching(bucket, [&](__m128i high, __m128i low) {
    return _mm_cmpeq_epi32(_mm_srli_epi32(high, sync::high_shift - 32), tags) |
           _mm_cmpgt_epi32(low & _mm_set1_epi32(static_cast<int>(bits)), _mm_setzero_si128());
  });
}

inline SlotSet SlotSet::vacant(const Bucket& bucket) {
  return matching(bucket, [](__m128i high, __m128i low) {
    return _mm_cmpeq_epi32(high | (low ^ _mm_set1_epi32(static_cast<int>(empty))), _mm_setzero_si128());
  });
}

// NOLINTEND(portability-simd-intrinsics)
#else

template <class Test>
SlotSet SlotSet::matching(const Bucket& bucket, Test test) {
  unsigned bits = 0;
#pragma GCC unroll 8
  for (unsigned slot = 0; slot < slots_per_bucket; ++slot) bits |= unsigned{test(bucket.slots[slot].load())} << slot;
  return SlotSet(bits);
}

inline SlotSet SlotSet::with_tag_or(const Bucket& bucket, Word tag, Word bits) {
  return matching(bucket, [=](Word word) { return has_tag(word, tag) || (word & bits) != 0; });
}

inline SlotSet SlotSet::vacant(const Bucket& bucket) {
  return matching(bucket, [](Word word) { return word == empty; });
}

#endif

}  // namespace skerry::storage::clht
