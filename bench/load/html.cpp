// The report as one page, which has no script and fetches nothing.
#include <fmt/format.h>

#include <array>
#include <cmath>

#include "base/printable.hpp"
#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

constexpr std::string_view head = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>skerry-bench</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 860px; margin: 2em auto }
p, td:first-child { overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3em .6em; text-align: right; border-bottom: 1px solid #ddd }
tr > :first-child { text-align: left }
.warning { background: #fff4d6; border-left: 4px solid #e69f00; padding: .3em .6em }
.legend span { margin-right: 1.5em }
svg line { stroke: #e3e3e3 }
svg text { font-size: 13px; fill: #555 }
svg polyline { fill: none; stroke-width: 2; stroke-linejoin: round }
</style>
<h1>skerry-bench</h1>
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

// One for each server that may be given, told apart by colour-blind readers too.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888"};

struct Point {
  double x;
  double y;
};
using Curves = std::vector<std::vector<Point>>;

// Evenly spaced ticks.
struct Axis {
  std::string title;
  double first = 0;
  double step = 1;
  std::vector<std::string> labels = {};

  [[nodiscard]] double last() const { return first + step * static_cast<double>(labels.size() - 1); }
  [[nodiscard]] double share(double value) const { return (value - first) / (last() - first); }
  [[nodiscard]] double tick(std::size_t i) const { return first + step * static_cast<double>(i); }
};

std::string abbreviate(double number) {
  if (number >= 1e6) return fmt::format("{:g}M", number / 1e6);
  return number >= 1e3 ? fmt::format("{:g}k", number / 1e3) : fmt::format("{:g}", number);
}

Axis linear_axis(const char* title, double most) {
  if (most <= 0) most = 1;
  const double unit = std::pow(10, std::floor(std::log10(most / 1.5)));
  Axis axis{title, 0, most / unit > 8 ? 2 * unit : most / unit > 4 ? unit : unit / 2, {"0"}};
  while (axis.last() < most * 0.995) axis.labels.push_back(abbreviate(axis.last() + axis.step));
  return axis;
}

// For the logarithms of microseconds.
Axis latency_axis(double least, double most) {
  Axis axis{"latency", std::floor(least)};
  while (axis.labels.size() < 2 || axis.last() < most) {
    const double micros = std::pow(10, axis.tick(axis.labels.size()));
    axis.labels.push_back(micros >= 1e6   ? fmt::format("{:g} s", micros / 1e6)
                          : micros >= 1e3 ? fmt::format("{:g} ms", micros / 1e3)
                                          : fmt::format("{:g} µs", micros));
  }
  return axis;
}

std::string plot(const Axis& across, const Axis& up, const Curves& curves) {
  const auto x_of = [&](double x) { return 80 + 745 * across.share(x); };
  const auto y_of = [&](double y) { return 270 - 258 * up.share(y); };
  std::string svg = fmt::format(R"svg(<svg viewBox="0 0 860 320" role="img" aria-label="{0} by {1}">
<text transform="translate(14 141) rotate(-90)" text-anchor="middle">{0}</text>
<text x="452" y="314" text-anchor="middle">{1}</text>)svg",
                                up.title, across.title);
  for (std::size_t i = 0; i < across.labels.size(); ++i) {
    svg += fmt::format(R"(<line x1="{0:.1f}" x2="{0:.1f}" y1="12" y2="270"/>
<text x="{0:.1f}" y="290" text-anchor="middle">{1}</text>)",
                       x_of(across.tick(i)), across.labels[i]);
  }
  for (std::size_t i = 0; i < up.labels.size(); ++i) {
    svg += fmt::format(R"(<line x1="80" x2="825" y1="{0:.1f}" y2="{0:.1f}"/>
<text x="72" y="{0:.1f}" dy="4" text-anchor="end">{1}</text>)",
                       y_of(up.tick(i)), up.labels[i]);
  }
  for (std::size_t i = 0; i < curves.size(); ++i) {
    svg += fmt::format(R"(<polyline stroke="{}" points=")", colours.at(i));
    for (const Point& point : curves[i]) svg += fmt::format("{:.1f},{:.1f} ", x_of(point.x), y_of(point.y));
    svg += "\"/>\n";
  }
  return svg + "</svg>\n";
}

// Across, each step is one more nine. A curve ends where its server has too few requests to say more.
std::string latency_plot(std::span<const Result> results) {
  const Axis across{"percentile", 0, 1, {"0", "90", "99", "99.9", "99.99", "99.999"}};
  Curves curves;
  std::vector<double> heights;
  for (const Result& result : results) {
    const Histogram& latency = result.tally.latency;
    auto& curve = curves.emplace_back();
    for (int step = 0; step <= 200; ++step) {
      const double nines = across.last() * step / 200;
      if (std::pow(10, nines) > static_cast<double>(latency.count())) break;
      heights.push_back(std::log10(std::max(latency.microseconds_at(1 - std::pow(10, -nines)), 1.0)));
      curve.push_back({nines, heights.back()});
    }
  }
  if (heights.empty()) return "<p>No request succeeded.</p>\n";
  return plot(across, latency_axis(std::ranges::min(heights), std::ranges::max(heights)), curves);
}

// Each interval is drawn level, as only its mean is known.
std::string throughput_plot(std::span<const Result> results) {
  Curves curves;
  Point corner{0, 0};
  for (const Result& result : results) {
    auto& curve = curves.emplace_back();
    for (const Sample& sample : result.timeline) {
      curve.push_back({curve.empty() ? 0 : curve.back().x, sample.ops_per_second});
      curve.push_back({sample.seconds, sample.ops_per_second});
      corner = {std::max(corner.x, sample.seconds), std::max(corner.y, sample.ops_per_second)};
    }
  }
  return plot(linear_axis("seconds under load", corner.x), linear_axis("operations a second", corner.y), curves);
}

}  // namespace

std::string html_report(const Summary& summary, const Options& options, std::span<const Result> results) {
  std::string page(head);
  for (const std::string& line : summary.settings) page += fmt::format("<p>{}</p>\n", escape_html(line));
  page += "<table>\n";
  for (const auto& cells : summary.table) {
    const char* tag = &cells == summary.table.data() ? "th" : "td";
    page += "<tr>";
    for (const std::string& cell : cells) page += fmt::format("<{0}>{1}</{0}>", tag, escape_html(cell));
    page += "</tr>\n";
  }
  page += "</table>\n";
  for (const std::string& line : summary.warnings) {
    page += fmt::format("<p class=\"warning\">{}</p>\n", escape_html(line));
  }
  std::string legend;
  for (std::size_t i = 0; i < options.servers.size(); ++i) {
    legend += fmt::format(R"(<span><b style="color: {}">━━</b> {}</span> )", colours.at(i),
                          escape_html(options.servers[i].label));
  }
  const auto section = [&](const char* title, const std::string& svg) {
    return fmt::format("<h2>{}</h2>\n<p class=\"legend\">{}</p>\n{}", title, legend, svg);
  };
  return page + section("Latency by percentile", latency_plot(results)) +
         section("Throughput over time", throughput_plot(results)) + "</html>\n";
}

}  // namespace skerry::bench
