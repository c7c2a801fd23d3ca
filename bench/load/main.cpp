// skerry-bench: measures servers that speak memcached's protocols.
#include <fmt/format.h>
#include <sys/resource.h>
#include <sysexits.h>

#include <cstdio>
#include <memory>

#include "base/printable.hpp"
#include "bench/load/clean_up.hpp"
#include "bench/load/eviction_guard.hpp"
#include "bench/load/foreign_items.hpp"
#include "bench/load/interruption.hpp"
#include "bench/load/own_queue.hpp"
#include "bench/load/report.hpp"
#include "bench/load/round.hpp"
#include "bench/load/save.hpp"
#include "client/standard_descriptors.hpp"

namespace skerry::bench {
namespace {

constexpr int exit_errors = 1;
constexpr int exit_failure = 2;

void allow_all_descriptors() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);  // If it fails, so will a connection, with the reason.
}

// Preloads the server and warms it up, neither of which is measured.
void prepare(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
             const Check& check, std::vector<std::string>& warnings) {
  const auto note_errors = [&](std::string_view stage, const Tally& tally) {
    if (tally.errors == 0) return;
    warnings.push_back(
        fmt::format("{}: {} errors in the {}. First: {}", server.label, tally.errors, stage, tally.first_error));
  };
  if (options.preload) note_errors("preload", preload(options, workload, server, check));
  if (workload.warm_up_requests() > 0) note_errors("warm-up", warm_up(options, workload, server, scripts, check));
}

// Each server gets the same requests. They take turns, and turns at going first, so that drift falls on all alike.
Findings measure(const Options& options, const Workload& workload, const Check& check) {
  const std::size_t count = options.servers.size();
  Findings findings{
      .date = date_now(), .machine = this_machine(), .results = std::vector<Result>(count), .warnings = {}};
  std::vector<ServerMeter> meters;
  for (std::size_t i = 0; i < count; ++i) {
    findings.results[i].facts = meters.emplace_back(options, options.servers[i]).facts();
  }
  std::vector scripts(count, make_scripts(options, workload));
  for (std::size_t i = 0; i < count; ++i) {
    prepare(options, workload, options.servers[i], scripts[i], check, findings.warnings);
  }
  for (std::uint32_t round = 0; round < options.rounds; ++round) {
    const std::string stage = fmt::format("round {} of {}", round + 1, options.rounds);
    for (std::size_t turn = 0; turn < count; ++turn) {
      const std::size_t i = (round + turn) % count;
      findings.results[i].append(
          run_round(options, workload, options.servers[i], scripts[i], stage, check, &meters[i]));
    }
  }
  return findings;
}

int complain(std::string_view problem, int status) {
  std::fprintf(stderr, "skerry-bench: %s\n", printable(problem).c_str());
  return status;
}

int complain(const std::exception& problem) {
  return complain(problem.what(), dynamic_cast<const UsageError*>(&problem) != nullptr ? EX_USAGE : exit_failure);
}

int load_and_report(const Options& options, const Workload& workload, const Check& spare_others) try {
  const Check check = [&spare_others] {
    if (is_interrupted()) throw std::runtime_error("interrupted");
    spare_others();
  };
  const Findings findings = measure(options, workload, check);
  check_for_foreign_jobs(options, workload);  // One may have come since the last check.
  const Summary summary = summarise(options, workload, findings);
  fmt::print("{}", terminal_report(summary));
  save(options.json, json_report(summary, options, workload, findings));
  save(options.html, html_report(summary, options, findings.results));
  const bool erred =
      std::ranges::any_of(findings.results, [](const Result& result) { return result.tally.errors > 0; });
  return erred ? exit_errors : 0;
} catch (const std::exception& problem) {
  return complain(problem);
}

// Refuses a run that would harm other programs' items. Returns what must be checked again while it runs.
Check admit(const Options& options, const Workload& workload) {
  if (options.has_jobs()) {
    // A queue namespace has memory of its own, and evicts nothing.
    check_for_queue_namespace(options, workload);
    return [&] { check_for_foreign_jobs(options, workload); };
  }
  const auto guard = std::make_shared<EvictionGuard>(options, workload);
  check_for_foreign_items(options, workload);
  return [guard] { guard->check(); };
}

int run(const Options& options) {
  const Workload workload(options);
  // A bad path should not come to light only after a long run.
  save(options.json, "");
  save(options.html, "");
  allow_all_descriptors();
  const Check spare_others = admit(options, workload);

  defer_interruptions();
  int status = load_and_report(options, workload, spare_others);
  std::fflush(stdout);
  if (!options.keep) {
    const auto clean = options.has_jobs() ? clean_up_jobs : clean_up;
    for (const Server& server : options.servers) {
      for (const std::string& problem : clean(options, workload, server)) status = complain(problem, exit_failure);
    }
  }
  honour_interruption();
  return status;
}

}  // namespace
}  // namespace skerry::bench

int main(int argc, char** argv) {
  namespace bench = skerry::bench;
  skerry::client::reserve_standard_descriptors();
  try {
    const auto parsed = bench::parse_options(argc, argv);
    if (const auto* options = std::get_if<bench::Options>(&parsed)) return bench::run(*options);
    fmt::print("{}", std::get<std::string>(parsed));
    return 0;
  } catch (const std::exception& problem) {
    return bench::complain(problem);
  }
}
