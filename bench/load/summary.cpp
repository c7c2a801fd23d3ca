#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

// Hit ratios that are further apart than this differ by more than chance, once each has so many reads.
constexpr double notable_hit_gap = 0.02;
constexpr std::uint64_t enough_reads = 10'000;

std::string describe_bytes(std::uint64_t bytes) {
  const double mebibytes = static_cast<double>(bytes) / (1 << 20);
  return mebibytes < 10'000 ? fmt::format("{:.0f} MiB", mebibytes) : fmt::format("{:.1f} GiB", mebibytes / 1024);
}

std::string describe_origin(const Findings& findings) {
  const Machine& machine = findings.machine;
  return fmt::format("{}, skerry-bench " SKERRY_RELEASE " on {}: {}, {} CPUs, {}, {}", findings.date, machine.host,
                     machine.processor, machine.cpus, describe_bytes(machine.memory), machine.system);
}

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
  return fmt::format("{}{}, {}, values of {} bytes, TTL {}, seed {}, {}", options.look_aside ? "look-aside, " : "",
                     fmt::join(mix, ","), keys, describe(options.value_size), describe(options.ttl), options.seed,
                     options.preload ? "preloaded" : "not preloaded");
}

std::vector<std::string> describe(const Options& options, const Workload& workload) {
  std::string requests = describe_requests(options);
  if (workload.warm_up_requests() > 0) requests += fmt::format(", warm-up of {} requests", workload.warm_up_requests());
  return {fmt::format("{} protocol{}, {}, {} s, rounds {}, threads {}, connections {}, pipeline {}, multiget {}",
                      dialect_names[static_cast<std::size_t>(options.dialect)], options.tls ? " over TLS" : "",
                      options.rate > 0 ? fmt::format("{} requests/s", options.rate) : "closed loop", options.seconds,
                      options.rounds, options.threads, options.connections, options.pipeline, options.multiget),
          requests};
}

std::vector<std::string> facts_row(const Server& server, const Result& result) {
  const ServerFacts& facts = result.facts;
  const std::string none = "-";
  const double thousands = static_cast<double>(result.tally.operations()) / 1000;
  return {server.label,
          facts.version.value_or(none),
          std::to_string(facts.nodes),
          facts.threads ? std::to_string(*facts.threads) : none,
          facts.memory_limit ? describe_bytes(*facts.memory_limit) : none,
          result.usage && thousands > 0
              ? fmt::format("{:.1f}", static_cast<double>(result.usage->evictions) / thousands)
              : none};
}

std::vector<std::string> figures_row(const Server& server, const Result& result) {
  const Tally& tally = result.tally;
  const auto cpu = result.cpu_us_per_operation();
  const auto hit_ratio = tally.counts().hit_ratio();
  std::vector<std::string> cells{server.label, cpu ? three_digits(*cpu) : "-",
                                 fmt::format("{:.0f}", result.ops_per_second())};
  for (const double fraction : {0.5, 0.99, 0.999, 1.0}) {
    cells.push_back(tally.latency.count() > 0 ? fmt::format("{:.1f}", tally.latency.microseconds_at(fraction)) : "-");
  }
  cells.push_back(hit_ratio ? fmt::format("{:.1f}%", 100 * *hit_ratio) : "-");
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

std::optional<std::string> doubt_about_cpu(const Options& options, const Result& result) {
  if (!result.usage)
    return "it does not give a cache's CPU time in its stats. If it is a proxy, name its nodes instead.";
  if (result.has_other_clients(options))
    return "it served other clients too, and its CPU time includes their requests.";
  if (result.has_rough_cpu()) {
    return fmt::format("it used only {:.3f} s of CPU, so its CPU per operation is rough. Run for longer.",
                       result.usage->cpu_seconds);
  }
  return std::nullopt;
}

std::optional<std::string> doubt_about_hit_ratio(const Options& options, const Workload& workload,
                                                 const Result& result) {
  if (!options.look_aside) return std::nullopt;
  const std::uint64_t lines = workload.trace().lines.size();
  if (lines > 0 && workload.warm_up_requests() + result.tally.operations() - result.tally.fills > lines) {
    return fmt::format(
        "the trace of {} lines was repeated, and repeated keys raise the hit ratio. Limit the run with --requests.",
        lines);
  }
  Counts early;
  Counts late;
  for (const Sample& sample : result.timeline) {
    if (sample.seconds <= result.seconds / 4) early += sample.counts;
    if (sample.seconds > result.seconds * 3 / 4) late += sample.counts;
  }
  if (std::min(early.hits + early.misses, late.hits + late.misses) < enough_reads) return std::nullopt;
  const double before = early.hit_ratio().value_or(0);
  const double after = late.hit_ratio().value_or(0);
  if (std::abs(after - before) <= notable_hit_gap) return std::nullopt;
  return fmt::format(
      "the hit ratio went from {:.1f}% in the first quarter to {:.1f}% in the last. Try a longer --warm-up.",
      100 * before, 100 * after);
}

// What makes the comparison of a server with the first one unequal.
void add_differences(const Options& options, const Result& first, const Server& server, const Result& result,
                     std::vector<std::string>& warnings) {
  const auto warn = [&](std::string_view what) {
    warnings.push_back(fmt::format("{} and {} differ in {}.", options.servers.front().label, server.label, what));
  };
  const auto differ = [](const auto& one, const auto& other) { return one && other && *one != *other; };
  if (differ(first.facts.threads, result.facts.threads)) warn("their number of threads");
  if (differ(first.facts.memory_limit, result.facts.memory_limit)) warn("their memory limit");
  const auto one = first.tally.counts().hit_ratio();
  const auto other = result.tally.counts().hit_ratio();
  if (one && other && std::abs(*one - *other) > notable_hit_gap) {
    warn("their hit ratio, so their operations were not the same work");
  }
}

std::vector<std::string> notes_on(const Options& options, std::span<const Result> results) {
  std::vector<std::string> notes{
      "CPU is the server's own user and system time in the measured rounds, by its own count."};
  if (options.look_aside) {
    notes.emplace_back("Each miss was followed by a set, which counts as an operation and in its get's latency.");
  } else if (std::ranges::any_of(results,
                                 [](const Result& result) { return result.tally.counts().hit_ratio().has_value(); })) {
    notes.emplace_back(
        "Hits are not an application's hit ratio, as no set follows a miss. --look-aside measures that.");
  }
  if (results.size() > 1 && options.rate == 0) {
    notes.emplace_back(
        "Each server ran as fast as it could. To compare CPU and latency at the same load, give --rate.");
  }
  return notes;
}

}  // namespace

Summary summarise(const Options& options, const Workload& workload, const Findings& findings) {
  const std::vector<Result>& results = findings.results;
  const bool jobs = options.has_jobs();
  Summary summary{.origin = describe_origin(findings),
                  .settings = describe(options, workload),
                  .servers = {{"server", "version", "nodes", "threads", "memory limit", "evictions/1000 ops"}},
                  .figures = {{"server", jobs ? "CPU us/job" : "CPU us/op", jobs ? "jobs/s" : "ops/s", "p50 us",
                               "p99 us", "p99.9 us", "max us", "hits", "errors", "bench CPU"}},
                  .comparisons = compare(options, results),
                  .notes = notes_on(options, results),
                  .warnings = findings.warnings};
  for (std::size_t i = 0; i < results.size(); ++i) {
    const Server& server = options.servers[i];
    summary.servers.push_back(facts_row(server, results[i]));
    summary.figures.push_back(figures_row(server, results[i]));
    add_warnings(server, results[i], summary.warnings);
    for (const auto& doubt :
         {doubt_about_cpu(options, results[i]), doubt_about_hit_ratio(options, workload, results[i])}) {
      if (doubt) summary.warnings.push_back(server.label + ": " + *doubt);
    }
    if (i > 0) add_differences(options, results.front(), server, results[i], summary.warnings);
  }
  return summary;
}

}  // namespace skerry::bench
