// The word that every update swaps, and how it holds a pointer.
//
//    63      49 48                3 2     1 0
//   [ high: 15 | address >> 2: 46 | free: 2 | ref ]
//
// User addresses have at most 48 bits on x86-64 and arm64 Linux, and whatever is pointed to is aligned to 4.
// `ref` belongs to the DCAS layer. The other bits are the structure's own.
#pragma once

#include <cstdint>

namespace skerry::sync {

using Word = std::uint64_t;

inline constexpr Word ref_bit = 1;
inline constexpr unsigned high_shift = 49;
inline constexpr Word high_mask = ~Word{0} << high_shift;
inline constexpr Word pointer_mask = ~high_mask & ~Word{7};

inline Word pack(const void* pointer) { return reinterpret_cast<Word>(pointer) << 1; }

template <class T>
T* unpack(Word word) {
  return reinterpret_cast<T*>((word & pointer_mask) >> 1);
}

}  // namespace skerry::sync
