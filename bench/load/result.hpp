// What is known of one server after a round, or after all of them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"

namespace skerry::bench {

// What a server says of itself. A pool's numbers are sums, and are known only if every node gives them.
struct ServerFacts {
  std::size_t nodes = 1;
  std::optional<std::string> version = std::nullopt;
  std::optional<std::uint64_t> threads = std::nullopt;
  std::optional<std::uint64_t> memory_limit = std::nullopt;
};

// What a server did while it was measured, by its own count, and for all its clients.
struct Usage {
  double cpu_seconds = 0;
  std::uint64_t gets_and_stores = 0;
  std::uint64_t evictions = 0;

  void operator+=(const Usage& other) {
    cpu_seconds += other.cpu_seconds;
    gets_and_stores += other.gets_and_stores;
    evictions += other.evictions;
  }
};

struct Sample {
  double seconds;  // When its interval ended.
  double ops_per_second;
  Counts counts;
};

// The figures by which servers are compared. Each is empty if there was nothing to measure.
struct RoundFigures {
  std::optional<double> cpu_us_per_operation;
  std::optional<double> ops_per_second;
  std::optional<double> p99_us;
  std::optional<double> hit_ratio;
};

struct Result {
  ServerFacts facts;
  Tally tally;
  std::optional<Usage> usage;  // Empty unless every node gave it in every round.
  double seconds = 0;
  std::vector<Sample> timeline;
  std::vector<RoundFigures> rounds;

  [[nodiscard]] double ops_per_second() const {
    return seconds > 0 ? static_cast<double>(tally.operations()) / seconds : 0;
  }

  [[nodiscard]] std::optional<double> cpu_us_per_operation() const {
    if (!usage || usage->cpu_seconds <= 0 || tally.operations() == 0) return std::nullopt;
    return 1e6 * usage->cpu_seconds / static_cast<double>(tally.operations());
  }

  [[nodiscard]] RoundFigures figures() const {
    const auto p99 = tally.latency.count() > 0 ? std::optional(tally.latency.microseconds_at(0.99)) : std::nullopt;
    return {cpu_us_per_operation(), ops_per_second(), p99, tally.counts().hit_ratio()};
  }

  [[nodiscard]] bool is_client_bound() const { return tally.busiest_thread > 0.9; }

  // A kernel may count CPU time in ticks as long as 10 ms, so each node's figure for each round may be a tick out.
  [[nodiscard]] bool has_rough_cpu() const {
    constexpr double ten_ticks = 0.1;
    return usage && usage->cpu_seconds < ten_ticks * static_cast<double>(rounds.size() * facts.nodes);
  }

  // Whether the server counted at least 5% more requests than the run sent.
  [[nodiscard]] bool has_other_clients(const Options& options) const {
    const std::uint64_t sent = (tally.operations() + tally.errors * options.multiget) * (options.has_jobs() ? 3 : 1);
    return usage && usage->gets_and_stores > sent + sent / 20;
  }

  void append(const Result& round) {
    tally.add(round.tally);
    if (rounds.empty() || !round.usage) {
      usage = round.usage;
    } else if (usage) {
      *usage += *round.usage;
    }
    for (const Sample& sample : round.timeline) {
      timeline.push_back({seconds + sample.seconds, sample.ops_per_second, sample.counts});
    }
    seconds += round.seconds;
    rounds.push_back(round.figures());
  }
};

}  // namespace skerry::bench
