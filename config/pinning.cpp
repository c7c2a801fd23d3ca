#include "config/pinning.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "config/error.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

unsigned parse_cpu(std::string_view text) {
  return static_cast<unsigned>(parse_count(text, {.min = 0, .max = max_cpus - 1}));
}

// `range` is N or FIRST-LAST.
void add_range(std::vector<unsigned>& cpus, std::string_view range) {
  const auto dash = range.find('-');
  const auto first = parse_cpu(range.substr(0, dash));
  const auto last = dash == std::string_view::npos ? first : parse_cpu(range.substr(dash + 1));
  if (last < first) throw ConfigError(fmt::format("the range {} runs backwards", quote(range)));
  for (auto cpu = first; cpu <= last; ++cpu) {
    if (std::ranges::count(cpus, cpu) != 0) throw ConfigError(fmt::format("CPU {} is listed twice", cpu));
    cpus.push_back(cpu);
  }
}

}  // namespace

Pinning parse_pinning(std::string_view text) {
  const auto word = lower_case(text);
  if (word == "auto") return {.mode = Pinning::Mode::automatic};
  if (word == "on") return {.mode = Pinning::Mode::on};
  if (word == "off") return {.mode = Pinning::Mode::off};
  if (text.find_first_of("0123456789") != 0) {
    throw ConfigError(fmt::format("{} is not auto, on, off or a list of CPUs such as 0,2,4-7", quote(text)));
  }
  Pinning pinning{.mode = Pinning::Mode::listed};
  for (const auto range : split(text, ",")) add_range(pinning.cpus, range);
  return pinning;
}

std::string format_pinning(const Pinning& pinning) {
  switch (pinning.mode) {
    case Pinning::Mode::automatic: return "auto";
    case Pinning::Mode::on: return "on";
    case Pinning::Mode::off: return "off";
    case Pinning::Mode::listed: return fmt::format("{}", fmt::join(pinning.cpus, ","));
  }
  std::abort();  // Not a valid Mode.
}

}  // namespace skerry::config
