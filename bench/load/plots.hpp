// The plots of the HTML report, as SVG, with a curve for each server. They hold no text from users or servers.
#pragma once

#include <array>
#include <span>
#include <string>

#include "bench/load/result.hpp"

namespace skerry::bench {

// One for each server that may be given, told apart by colour-blind readers too.
inline constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                    "#e69f00", "#56b4e9", "#000000", "#888888"};

std::string latency_plot(std::span<const Result> results);
std::string throughput_plot(std::span<const Result> results);
std::string hit_ratio_plot(std::span<const Result> results);

}  // namespace skerry::bench
