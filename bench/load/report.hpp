// The results, for people and for programs. There is one Result for each of the Options' servers, in their order.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "bench/load/comparison.hpp"
#include "bench/load/machine.hpp"
#include "bench/load/options.hpp"
#include "bench/load/result.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

struct Findings {
  std::string date;  // Of the start.
  Machine machine;
  std::vector<Result> results;
  std::vector<std::string> warnings;  // From before the measured rounds.
};

using Table = std::vector<std::vector<std::string>>;  // The first row has the headings, and each other is a server.

// What the terminal and the page both say. None of it is escaped yet.
struct Summary {
  std::string origin;  // When and where it was measured.
  std::vector<std::string> settings;
  Table servers;
  Table figures;
  std::vector<Comparison> comparisons;
  std::vector<std::string> notes;  // How to read the figures.
  std::vector<std::string> warnings;
};

Summary summarise(const Options& options, const Workload& workload, const Findings& findings);

std::string terminal_report(const Summary& summary);
std::string html_report(const Summary& summary, const Options& options, std::span<const Result> results);
std::string json_report(const Summary& summary, const Options& options, const Workload& workload,
                        const Findings& findings);

}  // namespace skerry::bench
