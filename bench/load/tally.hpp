// What was measured: by one thread, in one round, or of one server in all.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <string>
#include <string_view>

#include "bench/load/histogram.hpp"
#include "bench/load/options.hpp"

namespace skerry::bench {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

// A paced request counts as late if it is sent this long after it was due.
inline constexpr std::chrono::milliseconds lateness{1};

// What is counted over time.
struct Counts {
  std::uint64_t operations = 0;
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;

  [[nodiscard]] std::optional<double> hit_ratio() const {
    if (hits + misses == 0) return std::nullopt;
    return static_cast<double>(hits) / static_cast<double>(hits + misses);
  }

  Counts operator-(const Counts& other) const {
    return {operations - other.operations, hits - other.hits, misses - other.misses};
  }
  void operator+=(const Counts& other) {
    *this = {operations + other.operations, hits + other.hits, misses + other.misses};
  }
};

struct Tally {
  ByOperation<std::uint64_t> done{};  // Each key of a get counts. An error is never among them.
  std::uint64_t jobs = 0;             // Finished without an error. Each is one operation.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  std::uint64_t fills = 0;      // Sets that followed a miss. They are among `done` too.
  std::uint64_t unchecked = 0;  // Hits on items that others stored.
  std::uint64_t declined = 0;   // Other operations that found their key absent or taken.
  std::uint64_t errors = 0;     // Wrong values included.
  std::uint64_t wrong_values = 0;
  std::string first_error;
  std::uint64_t late = 0;
  std::uint64_t unsent = 0;
  std::uint64_t late_wakes = 0;  // Of the pacing timer, which is not the server's fault.
  Histogram latency;             // Of requests.
  Histogram send_delay;
  double cpu_seconds = 0;
  double busiest_thread = 0;  // Its share of a core.

  [[nodiscard]] std::uint64_t operations() const { return std::reduce(done.begin(), done.end(), jobs); }
  [[nodiscard]] Counts counts() const { return {operations(), hits, misses}; }

  void count_error(std::string_view problem, std::string_view detail) {
    ++errors;
    if (first_error.empty()) first_error.append(problem).append(detail);
  }

  void add(const Tally& other) {
    for (std::size_t i = 0; i < done.size(); ++i) done[i] += other.done[i];
    jobs += other.jobs;
    hits += other.hits;
    misses += other.misses;
    fills += other.fills;
    unchecked += other.unchecked;
    declined += other.declined;
    errors += other.errors;
    wrong_values += other.wrong_values;
    if (first_error.empty()) first_error = other.first_error;
    late += other.late;
    unsent += other.unsent;
    late_wakes += other.late_wakes;
    latency.add(other.latency);
    send_delay.add(other.send_delay);
    cpu_seconds += other.cpu_seconds;
    busiest_thread = std::max(busiest_thread, other.busiest_thread);
  }
};

}  // namespace skerry::bench
