// Random numbers that depend on the seed alone, which <random>'s distributions do not promise between libraries.
#pragma once

#include <cstdint>

namespace skerry::test {

// SplitMix64 (Steele, Lea and Flood): neighbouring seeds give unrelated sequences.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  template <class Integer>
  Integer below(Integer bound) {
    return static_cast<Integer>(next() % static_cast<std::uint64_t>(bound));
  }

  bool one_in(int odds) { return below(odds) == 0; }

 private:
  std::uint64_t state_;
};

}  // namespace skerry::test
