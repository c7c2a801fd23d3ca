#include "bench/load/comparison.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace skerry::bench {
namespace {

using Figure = std::optional<double> RoundFigures::*;

constexpr Figure cpu_figure = &RoundFigures::cpu_us_per_operation;
constexpr Figure speed_figure = &RoundFigures::ops_per_second;
constexpr Figure latency_figure = &RoundFigures::p99_us;
constexpr Figure hit_figure = &RoundFigures::hit_ratio;

// Smaller differences are not called a win.
constexpr double least_relative_gap = 0.05;
constexpr double least_hit_gap = 0.005;

// One figure of one server.
struct Score {
  std::string_view label;
  double value;  // Over all rounds.
  double lowest;
  double highest;
};

std::optional<Score> score_of(const Server& server, const Result& result, Figure figure) {
  const std::optional<double> value = result.figures().*figure;
  if (!value) return std::nullopt;
  Score score{server.label, *value, *value, *value};
  for (const RoundFigures& round : result.rounds) {
    score.lowest = std::min(score.lowest, (round.*figure).value_or(*value));
    score.highest = std::max(score.highest, (round.*figure).value_or(*value));
  }
  return score;
}

std::string with_unit(Figure figure, double value) {
  if (figure == hit_figure) return fmt::format("{:.1f}%", 100 * value);
  if (figure != speed_figure) return value < 1000 ? three_digits(value) + " µs" : three_digits(value / 1000) + " ms";
  if (value >= 1e6) return three_digits(value / 1e6) + "M/s";
  return value >= 1e3 ? three_digits(value / 1e3) + "k/s" : three_digits(value) + "/s";
}

bool is_better_higher(Figure figure) { return figure == speed_figure || figure == hit_figure; }

// Why the server's figure cannot be compared, if it cannot.
std::optional<std::string_view> obstacle(const Options& options, const Result& result, Figure figure) {
  if (result.tally.errors > 0) return "had errors";
  if (result.tally.operations() == 0 || !(result.figures().*figure)) return "has no figure";
  if (figure != cpu_figure) return std::nullopt;
  if (result.has_other_clients(options)) return "served other clients too";
  if (result.has_rough_cpu()) return "used too little CPU to measure";
  return std::nullopt;
}

std::string judge(Figure figure, const Score& first, const Score& second) {
  const Score& low = first.value < second.value ? first : second;
  const Score& high = first.value < second.value ? second : first;
  const double gap = high.value - low.value;
  const bool is_small = gap < (figure == hit_figure ? least_hit_gap : least_relative_gap * low.value);
  if (is_small || low.highest >= high.lowest) {
    return fmt::format("No clear difference between {} and {}{}", first.label, second.label,
                       is_small ? "" : ", as their rounds overlap");
  }
  if (figure == hit_figure) return fmt::format("{} is {:.1f} points higher than {}", high.label, 100 * gap, low.label);
  if (figure == speed_figure) {
    return fmt::format("{} is {:.0f}% higher than {}", high.label, 100 * gap / low.value, low.label);
  }
  // Rounded down, so that it is never 100%.
  return fmt::format("{} is {:.0f}% lower than {}", low.label, std::floor(100 * gap / high.value), high.label);
}

std::string verdict_on(const Options& options, std::span<const Result> results, std::size_t other, Figure figure) {
  std::vector<Score> scores;
  for (const std::size_t i : {std::size_t{0}, other}) {
    const auto score = score_of(options.servers[i], results[i], figure);
    const auto reason = obstacle(options, results[i], figure);
    if (reason || !score) {
      return fmt::format("{} and {} are not compared, as {} {}", options.servers.front().label,
                         options.servers[other].label, options.servers[i].label, reason.value_or(""));
    }
    scores.push_back(*score);
  }
  std::string verdict = judge(figure, scores.front(), scores.back());
  if (figure == speed_figure && (results.front().is_client_bound() || results[other].is_client_bound())) {
    verdict += ", but skerry-bench was the bottleneck";
  }
  return options.rounds == 1 ? verdict + ", in a single round" : verdict;
}

Comparison compare_by(const Options& options, std::span<const Result> results, const char* title, Figure figure) {
  Comparison comparison{title, is_better_higher(figure), std::vector<Bar>(results.size()), {}};
  for (std::size_t i = 0; i < results.size(); ++i) {
    if (i > 0) comparison.verdicts.push_back(verdict_on(options, results, i, figure) + '.');
    const auto score = score_of(options.servers[i], results[i], figure);
    if (!score) continue;
    comparison.bars[i] = {score->value, with_unit(figure, score->value)};
    if (options.rounds == 1) continue;
    comparison.bars[i].spread =
        fmt::format("rounds from {} to {}", with_unit(figure, score->lowest), with_unit(figure, score->highest));
  }
  return comparison;
}

}  // namespace

std::string three_digits(double number) {
  const auto decimals =
      std::ranges::count_if(std::array{100.0, 10.0, 1.0}, [&](double bound) { return number < bound; });
  return fmt::format("{:.{}f}", number, decimals);
}

std::vector<Comparison> compare(const Options& options, std::span<const Result> results) {
  std::vector<Comparison> comparisons;
  const auto add = [&](const char* title, Figure figure) {
    comparisons.push_back(compare_by(options, results, title, figure));
  };
  add(options.has_jobs() ? "Server CPU per job" : "Server CPU per operation", cpu_figure);
  if (options.look_aside) add("Hit ratio", hit_figure);
  // At a fixed rate, a server that misses more would seem faster, since its fills count as operations.
  if (options.rate == 0) add("Throughput", speed_figure);
  add("Latency at p99", latency_figure);
  return comparisons;
}

}  // namespace skerry::bench
