// Compares the first server with each of the others. It knows them only by their labels, so it favours none.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/result.hpp"

namespace skerry::bench {

struct Bar {
  double value = 0;
  std::string text = "unknown";
  std::string spread = {};  // The lowest and the highest round, if there were several.
};

// By one figure.
struct Comparison {
  std::string title;
  bool higher_is_better;
  std::vector<Bar> bars;              // One for each server.
  std::vector<std::string> verdicts;  // A sentence for each server after the first. They hold labels, unescaped.

  // For where the title does not stand above them.
  [[nodiscard]] std::vector<std::string> titled_verdicts() const {
    std::vector<std::string> lines = verdicts;
    for (std::string& line : lines) line.insert(0, title + ": ");
    return lines;
  }
};

// The first is always by server CPU.
std::vector<Comparison> compare(const Options& options, std::span<const Result> results);

// With three significant digits, or all those before the point.
std::string three_digits(double number);

}  // namespace skerry::bench
