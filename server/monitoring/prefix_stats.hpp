// `stats detail`: requests by the text before a key's first delimiter. It is off until asked for, as it takes a lock.
//
// Threads: any.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "protocol/request.hpp"

namespace skerry::server {

class PrefixStats {
 public:
  static constexpr std::size_t max_prefixes = 10'000;  // Later ones are not counted.

  // With a delimiter, it starts out enabled.
  explicit PrefixStats(std::optional<char> delimiter)
      : delimiter_(delimiter.value_or(':')), enabled_(delimiter.has_value()) {}

  [[nodiscard]] char delimiter() const { return delimiter_; }
  // Relaxed: it guards nothing.
  [[nodiscard]] bool enabled() const { return enabled_.load(std::memory_order_relaxed); }
  void enable(bool on) { enabled_.store(on); }

  // The request has had its effect, so it goes uncounted rather than fail for want of heap.
  void count(const protocol::Request& request, bool hit);
  void clear();
  // With its END line.
  [[nodiscard]] std::string report() const;

 private:
  struct Counts {
    std::uint64_t gets = 0;
    std::uint64_t hits = 0;
    std::uint64_t sets = 0;
    std::uint64_t deletes = 0;
  };

  const char delimiter_;
  std::atomic<bool> enabled_;
  mutable std::mutex mutex_;
  std::map<std::string, Counts> by_prefix_;
};

}  // namespace skerry::server
