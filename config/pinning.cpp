#include "config/pinning.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "config/mistake.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

unsigned parse_cpu(std::string_view text) {
  return static_cast<unsigned>(parse_count(text, {.min = 0, .max = 1023}));  // What a cpu_set_t holds.
}

// `range` is N or FIRST-LAST.
void add_range(std::vector<unsigned>& cpus, std::string_view range) {
  const auto dash = range.find('-');
  const auto first = parse_cpu(range.substr(0, dash));
  const auto last = dash == std::string_view::npos ? first : parse_cpu(range.substr(dash + 1));
  if (last < first) throw Mistake(fmt::format("the range {} runs backwards", quote(range)));
  for (auto cpu = first; cpu <= last; ++cpu) {
    if (std::ranges::count(cpus, cpu) != 0) throw Mistake(fmt::format("CPU {} is listed twice", cpu));
    cpus.push_back(cpu);
  }
}

}  // namespace

Pinning parse_pinning(std::string_view text) {
  if (text == "auto") return {.mode = Pinning::Mode::automatic};
  if (text == "on") return {.mode = Pinning::Mode::on};
  if (text == "off") return {.mode = Pinning::Mode::off};
  if (text.find_first_of("0123456789") != 0) {
    throw Mistake(fmt::format("{} is not auto, on, off or a list of CPUs such as 0,2,4-7", quote(text)));
  }
  Pinning pinning{.mode = Pinning::Mode::listed};
  for (const auto range : split(text, ",")) add_range(pinning.cpus, range);
  return pinning;
}

}  // namespace skerry::config
