#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "base/printable.hpp"
#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

std::string describe(Range range) {
  return range.least == range.most ? std::to_string(range.least) : fmt::format("{}-{}", range.least, range.most);
}

std::string describe_requests(const Options& options) {
  if (options.has_jobs()) {
    return fmt::format("submit, take and finish in the queue {}, jobs of {} bytes, seed {}", options.queue,
                       describe(options.value_size), options.seed);
  }
  std::vector<std::string> mix;
  for (std::size_t i = 0; i < options.mix.size(); ++i) {
    if (options.mix[i] > 0) mix.push_back(fmt::format("{}={}", operation_names[i], options.mix[i]));
  }
  std::string keys =
      fmt::format("{} {} keys of {} bytes", options.keys,
                  distribution_names[static_cast<std::size_t>(options.distribution)], describe(options.key_size));
  if (options.distribution == Distribution::zipf) keys += fmt::format(" (exponent {})", options.zipf_exponent);
  if (!options.trace.empty()) keys = "trace " + options.trace;
  return fmt::format("{}, {}, values of {} bytes, TTL {}, seed {}, {}", fmt::join(mix, ","), keys,
                     describe(options.value_size), describe(options.ttl), options.seed,
                     options.preload ? "preloaded" : "not preloaded");
}

std::vector<std::string> describe(const Options& options) {
  return {fmt::format("{} protocol, {}, {} s, rounds {}, threads {}, connections {}, pipeline {}, multiget {}",
                      dialect_names[static_cast<std::size_t>(options.dialect)],
                      options.rate > 0 ? fmt::format("{} requests/s", options.rate) : "closed loop", options.seconds,
                      options.rounds, options.threads, options.connections, options.pipeline, options.multiget),
          describe_requests(options)};
}

std::vector<std::string> row(const Server& server, const Result& result) {
  const Tally& tally = result.tally;
  const auto reads = static_cast<double>(tally.hits + tally.misses);
  std::vector<std::string> cells{server.label, fmt::format("{:.0f}", result.ops_per_second())};
  for (const double fraction : {0.5, 0.99, 0.999, 1.0}) {
    cells.push_back(tally.latency.count() > 0 ? fmt::format("{:.1f}", tally.latency.microseconds_at(fraction)) : "-");
  }
  cells.push_back(reads > 0 ? fmt::format("{:.1f}%", 100 * static_cast<double>(tally.hits) / reads) : "-");
  cells.push_back(std::to_string(tally.errors));
  cells.push_back(fmt::format("{:.0f}%", 100 * tally.busiest_thread));
  return cells;
}

void add_warnings(const Server& server, const Result& result, std::vector<std::string>& warnings) {
  const Tally& tally = result.tally;
  const auto warn = [&](const std::string& text) { warnings.push_back(server.label + ": " + text); };
  if (tally.errors > 0) {
    warn(fmt::format("{} errors, not counted as throughput. First: {}", tally.errors, tally.first_error));
  }
  if (tally.wrong_values > 0) warn(fmt::format("{} values were wrong.", tally.wrong_values));
  if (tally.unchecked > 0) warn(fmt::format("{} values were stored by others, so not checked.", tally.unchecked));
  if (tally.late + tally.unsent > 0) {
    warn(fmt::format("{} requests were sent over {} ms late and {} were never sent. Latency includes their wait.",
                     tally.late, lateness.count(), tally.unsent));
  }
  if (tally.late_wakes > 0) {
    warn(fmt::format("skerry-bench itself woke late {} times, so some of that wait is this machine's.",
                     tally.late_wakes));
  }
  if (result.is_client_bound()) {
    warn("skerry-bench was the bottleneck, so the server may be faster. Give it more --threads, and cores for them.");
  }
}

// Characters, which are not bytes in a label such as "café".
std::size_t width_of(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; }));
}

}  // namespace

Summary summarise(const Options& options, std::span<const Result> results) {
  Summary summary{describe(options), {}, {}};
  summary.table.push_back({"server", options.has_jobs() ? "jobs/s" : "ops/s", "p50 us", "p99 us", "p99.9 us", "max us",
                           "hits", "errors", "bench CPU"});
  for (std::size_t i = 0; i < results.size(); ++i) {
    summary.table.push_back(row(options.servers[i], results[i]));
    add_warnings(options.servers[i], results[i], summary.warnings);
  }
  return summary;
}

std::string terminal_report(const Summary& summary) {
  std::vector<std::size_t> widths(summary.table.front().size());
  for (const auto& cells : summary.table) {
    for (std::size_t i = 0; i < cells.size(); ++i) widths[i] = std::max(widths[i], width_of(printable(cells[i])));
  }
  std::string out;
  for (const std::string& line : summary.settings) out += printable(line) + '\n';
  for (const auto& cells : summary.table) {
    out += fmt::format("\n{:<{}}", printable(cells[0]), widths[0]);
    for (std::size_t i = 1; i < cells.size(); ++i) out += fmt::format("  {:>{}}", cells[i], widths[i]);
  }
  out += summary.warnings.empty() ? "\n" : "\n\n";
  for (const std::string& line : summary.warnings) out += printable(line) + '\n';
  return out;
}

}  // namespace skerry::bench
