#include "bench/load/plots.hpp"

#include <fmt/format.h>

#include <cmath>

namespace skerry::bench {
namespace {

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

// Places are percentages, and only the curves are stretched, so the labels keep their size on a screen of any width.
std::string plot(const Axis& across, const Axis& up, const Curves& curves) {
  const auto x_of = [&](double x) { return 100 * across.share(x); };
  const auto y_of = [&](double y) { return 100 - 100 * up.share(y); };
  std::string svg = fmt::format(R"(<div class="plot"><svg role="img" aria-label="{0} by {1}">
<text x="50%" y="100%" dy="40" text-anchor="middle">{1}</text>)",
                                up.title, across.title);
  for (std::size_t i = 0; i < across.labels.size(); ++i) {
    svg += fmt::format(R"(<line x1="{0:.2f}%" x2="{0:.2f}%" y2="100%"/>
<text x="{0:.2f}%" y="100%" dy="20" text-anchor="middle">{1}</text>)",
                       x_of(across.tick(i)), across.labels[i]);
  }
  for (std::size_t i = 0; i < up.labels.size(); ++i) {
    svg += fmt::format(R"(<line x2="100%" y1="{0:.2f}%" y2="{0:.2f}%"/>
<text x="-8" y="{0:.2f}%" dy="4" text-anchor="end">{1}</text>)",
                       y_of(up.tick(i)), up.labels[i]);
  }
  svg += R"(<svg viewBox="0 0 100 100" preserveAspectRatio="none">)";
  for (std::size_t i = 0; i < curves.size(); ++i) {
    svg += fmt::format(R"(<polyline stroke="{}" points=")", colours.at(i));
    for (const Point& point : curves[i]) svg += fmt::format("{:.2f},{:.2f} ", x_of(point.x), y_of(point.y));
    svg += "\"/>\n";
  }
  return svg + "</svg></svg></div>\n";
}

// Each interval is drawn level, as only its mean is known. One that has no height is left out.
std::string plot_over_time(const char* title, std::span<const Result> results,
                           std::optional<double> (*height_of)(const Sample&)) {
  Curves curves;
  Point corner{0, 0};
  for (const Result& result : results) {
    auto& curve = curves.emplace_back();
    for (const Sample& sample : result.timeline) {
      const std::optional<double> height = height_of(sample);
      if (!height) continue;
      curve.push_back({curve.empty() ? 0 : curve.back().x, *height});
      curve.push_back({sample.seconds, *height});
      corner = {std::max(corner.x, sample.seconds), std::max(corner.y, *height)};
    }
  }
  return plot(linear_axis("seconds under load", corner.x), linear_axis(title, corner.y), curves);
}

}  // namespace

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

std::string throughput_plot(std::span<const Result> results) {
  return plot_over_time("operations a second", results,
                        [](const Sample& sample) { return std::optional(sample.ops_per_second); });
}

std::string hit_ratio_plot(std::span<const Result> results) {
  return plot_over_time("hits in percent", results, [](const Sample& sample) {
    const auto ratio = sample.counts.hit_ratio();
    return ratio ? std::optional(100 * *ratio) : std::nullopt;
  });
}

}  // namespace skerry::bench
