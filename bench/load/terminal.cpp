// The report as plain text.
#include <fmt/format.h>

#include <algorithm>

#include "base/printable.hpp"
#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

// Characters, which are not bytes in a label such as "café".
std::size_t width_of(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; }));
}

std::string aligned(const Table& table) {
  std::vector<std::size_t> widths(table.front().size());
  for (const auto& cells : table) {
    for (std::size_t i = 0; i < cells.size(); ++i) widths[i] = std::max(widths[i], width_of(printable(cells[i])));
  }
  std::string out;
  for (const auto& cells : table) {
    out += fmt::format("\n{:<{}}", printable(cells[0]), widths[0]);
    for (std::size_t i = 1; i < cells.size(); ++i) out += fmt::format("  {:>{}}", printable(cells[i]), widths[i]);
  }
  return out + '\n';
}

std::string lines_of(std::span<const std::string> lines) {
  std::string out;
  for (const std::string& line : lines) out += printable(line) + '\n';
  return out;
}

}  // namespace

std::string terminal_report(const Summary& summary) {
  std::string out = printable(summary.origin) + '\n' + lines_of(summary.settings);
  out += aligned(summary.servers) + aligned(summary.figures);
  std::string verdicts;
  for (const Comparison& comparison : summary.comparisons) verdicts += lines_of(comparison.titled_verdicts());
  for (const std::string& block : {verdicts, lines_of(summary.notes), lines_of(summary.warnings)}) {
    if (!block.empty()) out += '\n' + block;
  }
  return out;
}

}  // namespace skerry::bench
