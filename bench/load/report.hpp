// The results, for people and for programs. There is one Result for each of the Options' servers, in their order.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"

namespace skerry::bench {

// What the terminal and the page both say. None of it is escaped yet.
struct Summary {
  std::vector<std::string> settings;
  std::vector<std::vector<std::string>> table;  // The first row has the headings.
  std::vector<std::string> warnings;
};

Summary summarise(const Options& options, std::span<const Result> results);

std::string terminal_report(const Summary& summary);
std::string html_report(const Summary& summary, const Options& options, std::span<const Result> results);
std::string json_report(const Summary& summary, const Options& options, std::span<const Result> results);

}  // namespace skerry::bench
