// The report as one page, which has no script and fetches nothing.
#include <fmt/format.h>

#include <algorithm>

#include "base/printable.hpp"
#include "bench/load/plots.hpp"
#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

constexpr std::string_view head = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 860px; margin: 2em auto;
       padding: 0 16px; font-variant-numeric: tabular-nums }
h1 { font-size: 1.7em; line-height: 1.2; margin-bottom: .3em }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em }
h1, p, td, thead th, .bar { overflow-wrap: anywhere }
p { margin: .4em 0 }
small, .quiet { color: #595959; font-size: 13px; font-weight: normal }
.cards { display: grid; grid-template-columns: repeat(auto-fit, minmax(240px, 1fr)); gap: 12px; margin: 12px 0 }
.card { border: 1px solid #ddd; border-radius: 6px; padding: 12px 16px }
.card h2 { margin: 0; font-size: 1em }
.card h2 small { display: block }
.headline { margin-top: 1.2em; background: #f6f9fc }
.headline h2, .headline b { font-size: 1.3em }
.headline p:only-of-type { font-size: 1.2em; font-weight: bold }
.card p { margin: .8em 0 0 }
.bar { display: flex; justify-content: space-between; align-items: baseline; gap: 1em; margin-top: .6em }
.bar b { white-space: nowrap }
.length { height: 10px; border-radius: 2px; print-color-adjust: exact }
.headline .length { height: 22px }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; table-layout: fixed }
th, td { padding: .3em 0 .3em .8em; text-align: right; border-bottom: 1px solid #ddd }
tr > :first-child { text-align: left; padding-left: 0; width: 7em; font-weight: normal; color: #595959 }
.warning { background: #fff4d6; border-left: 4px solid #e69f00; padding: .3em .6em }
.legend span { margin-right: 1.5em }
.plot { padding: 12px 22px 46px 56px; break-inside: avoid }
.plot > svg { display: block; width: 100%; height: 220px }
svg { overflow: visible }
svg line { stroke: #e3e3e3 }
svg text { font-size: 12px; fill: #555 }
svg polyline { fill: none; stroke-width: 2; stroke-linejoin: round; vector-effect: non-scaling-stroke }
</style>
)";

// Safe in an element or a quoted attribute.
std::string escape_html(std::string_view text) {
  std::string out;
  for (const char byte : printable(text)) {
    switch (byte) {
      case '&': out += "&amp;"; break;
      case '<': out += "&lt;"; break;
      case '>': out += "&gt;"; break;
      case '"': out += "&quot;"; break;
      case '\'': out += "&#39;"; break;
      default: out += byte;
    }
  }
  return out;
}

std::string paragraphs(std::span<const std::string> lines, std::string_view style) {
  std::string html;
  for (const std::string& line : lines) html += fmt::format("<p class=\"{}\">{}</p>\n", style, escape_html(line));
  return html;
}

// Every bar starts at zero.
std::string card(const Comparison& comparison, const Options& options, std::string_view style) {
  std::string html = fmt::format("<section class=\"{}\"><h2>{} <small>{} is better</small></h2>\n", style,
                                 comparison.title, comparison.higher_is_better ? "Higher" : "Lower");
  const double longest = std::ranges::max(comparison.bars, {}, &Bar::value).value;
  for (std::size_t i = 0; i < comparison.bars.size(); ++i) {
    const Bar& bar = comparison.bars[i];
    html += fmt::format(R"(<div class="bar"><span>{}</span> <b>{}</b></div>
<div class="length" style="width: {:.1f}%; background: {}"></div><div class="quiet">{}</div>
)",
                        escape_html(options.servers[i].label), bar.text, longest > 0 ? 100 * bar.value / longest : 0,
                        colours.at(i), bar.spread);
  }
  return html + paragraphs(comparison.verdicts, "verdict") + "</section>\n";
}

// Each server gets a column, since two columns fit a phone and ten do not.
std::string columns_of(const Table& table) {
  std::string html = fmt::format(R"(<div class="scroll"><table style="min-width: {}em">)", 7 * table.size());
  for (std::size_t field = 0; field < table.front().size(); ++field) {
    html += field == 0 ? "<thead><tr>" : "<tr>";
    for (std::size_t row = 0; row < table.size(); ++row) {
      html += fmt::format("<{0}>{1}</{0}>", field == 0 || row == 0 ? "th" : "td", escape_html(table[row][field]));
    }
    html += field == 0 ? "</tr></thead>\n" : "</tr>\n";
  }
  return html + "</table></div>\n";
}

}  // namespace

std::string html_report(const Summary& summary, const Options& options, std::span<const Result> results) {
  std::string title;
  std::string legend;
  for (std::size_t i = 0; i < options.servers.size(); ++i) {
    const std::string label = escape_html(options.servers[i].label);
    title += (i == 0 ? "" : " vs. ") + label;
    legend += fmt::format(R"(<span><b style="color: {}">━━</b>&nbsp;{}</span> )", colours.at(i), label);
  }
  std::string page = fmt::format("{0}<title>skerry-bench: {1}</title>\n<h1>{1}</h1>\n", head, title);
  page += paragraphs({&summary.origin, 1}, "quiet") + paragraphs(summary.settings, "quiet");
  page += card(summary.comparisons.front(), options, "card headline") + "<div class=\"cards\">\n";
  for (const Comparison& other : std::span(summary.comparisons).subspan(1)) page += card(other, options, "card");
  page += "</div>\n" + paragraphs(summary.warnings, "warning") + paragraphs(summary.notes, "quiet");
  page += "<h2>Servers</h2>\n" + columns_of(summary.servers) + "<h2>Figures</h2>\n" + columns_of(summary.figures);

  const auto add_plot = [&](const char* heading, const std::string& svg) {
    page += fmt::format("<h2>{}</h2>\n<p class=\"legend\">{}</p>\n{}", heading, legend, svg);
  };
  add_plot("Latency by percentile", latency_plot(results));
  add_plot(options.has_jobs() ? "Jobs per second over time" : "Operations per second over time",
           throughput_plot(results));
  if (options.look_aside) add_plot("Hit ratio over time, in percent", hit_ratio_plot(results));
  return page + "</html>\n";
}

}  // namespace skerry::bench
