// The keys that one worker's samples name most, in fixed memory, with counts that fade.
//
// A count-min sketch estimates every key, and decides which few are tracked. What is reported is only what a key has
// gathered since it was tracked, so the sketch's collisions never inflate a rate.
//
// Threads: one worker adds samples, without waiting or allocating. Any thread may read or clear.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "storage/index/key.hpp"
#include "storage/options.hpp"

namespace skerry::server {

class HotKeys {
 public:
  using Instant = std::chrono::steady_clock::time_point;

  static constexpr std::size_t capacity = 32;
  static constexpr std::chrono::seconds fade_time{5};  // A count fades to 1/e in this time.

  struct Rate {
    double per_second = 0;  // Of requests.
    std::uint64_t samples = 0;
  };
  using Rates = std::map<std::string, Rate>;  // By key.

  // One sample, which stands for so many requests. It is dropped if another thread is reading.
  void note(const storage::Key& key, std::size_t requests, Instant now);
  // Adds the rate of each key that is tracked here to those of other workers.
  void add_to(Rates& rates, Instant now) const;
  void clear();

 private:
  static constexpr std::size_t sketch_width = 1024;

  struct Entry {
    std::uint64_t hash = 0;
    std::uint64_t samples = 0;
    float estimate = 0;
    float requests = 0;
  };
  // Apart from the entries, which every sample searches.
  struct Text {
    std::array<char, storage::max_key_size> bytes;
    std::uint8_t size;
  };

  [[nodiscard]] float fade_factor(Instant now) const;
  void fade(Instant now);

  mutable std::mutex mutex_;
  Instant faded_at_;
  std::array<std::array<float, sketch_width>, 2> sketch_{};
  std::array<Entry, capacity> entries_{};
  std::array<Text, capacity> texts_{};
};

}  // namespace skerry::server
