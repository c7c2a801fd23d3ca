#include "client/cli/top/views.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "client/cli/top/panels.hpp"
#include "client/cli/top/sizing.hpp"
#include "client/cli/top/trouble.hpp"

namespace skerry::cli {
namespace {

constexpr auto view_names = std::to_array<std::string_view>({"overview", "nodes", "memory", "hot keys"});
constexpr std::size_t unlimited = 1 << 30;
constexpr std::size_t least_width_for_pairs = 80;

// The table of nodes, with those in the worst trouble first.
Panel ranked_nodes_panel(const Figures& all, std::span<const Trouble> troubles) {
  std::vector<NodeState> ranked;
  std::vector<bool> is_placed(all.nodes.size());
  const auto place = [&](std::size_t node) {
    if (!is_placed[node]) ranked.push_back(all.nodes[node]);
    is_placed[node] = true;
  };
  for (const Trouble& trouble : troubles) place(trouble.node);
  for (std::size_t node = 0; node < all.nodes.size(); ++node) place(node);
  return nodes_panel({ranked});
}

std::vector<Band> overview_of(const Figures& all, const KeySample& sample, std::size_t width) {
  const bool has_pairs = width >= least_width_for_pairs;
  const std::size_t column = has_pairs ? width / 2 : width;
  std::vector<Band> bands;
  const auto add_pair = [&](const Panel& left, const Panel& right, std::size_t first_share,
                            bool is_all_or_nothing = false) {
    if (has_pairs) {
      bands.push_back({{left, right}, first_share, is_all_or_nothing});
    } else {
      bands.push_back({{left}, first_share, is_all_or_nothing});
      bands.push_back({{right}, first_share, is_all_or_nothing});
    }
  };
  const std::vector<Trouble> troubles = troubles_of(all);
  const std::vector<Panel> plots = sizing_panels(all.nodes, column);
  const Panel hot_keys = hot_keys_panel(all, column);
  bands.push_back({{trouble_panel(all, troubles, 3)}, 4});
  add_pair(misses_panel(all), plots.front(), 6);
  add_pair(prefixes_panel(sample, hot_keys.rows.empty() ? width : column - 1), hot_keys, 4);
  bands.push_back({{namespaces_panel(all)}, 2});
  for (std::size_t at = 1; at < plots.size(); at += 2)
    add_pair(plots[at], at + 1 < plots.size() ? plots[at + 1] : Panel{}, 6, true);
  bands.push_back({{ranked_nodes_panel(all, troubles)}, 0});
  return bands;
}

std::vector<Band> bands_of(View view, const Figures& all, const KeySample& sample, std::size_t width) {
  std::vector<Band> bands;
  const auto add = [&](const Panel& panel) { bands.push_back({{panel}, unlimited}); };
  switch (view) {
    case View::overview: return overview_of(all, sample, width);
    case View::nodes: {
      const std::vector<Trouble> troubles = troubles_of(all);
      add(ranked_nodes_panel(all, troubles));
      add(trouble_panel(all, troubles, unlimited));
      break;
    }
    case View::memory:
      std::ranges::for_each(sizing_panels(all.nodes, width), add);
      add(namespaces_panel(all));
      add(prefixes_panel(sample, width));
      break;
    case View::hot_keys: add(hot_keys_panel(all, width)); break;
  }
  return bands;
}

std::string footer_of(View view, std::string_view position, std::size_t width) {
  std::string text = "q leaves  Tab:";
  for (std::size_t at = 0; at < view_names.size(); ++at) {
    const std::string_view name = view_names.at(at);
    text += at == static_cast<std::size_t>(view) ? fmt::format(" [{}]", name) : fmt::format(" {}", name);
  }
  if (text.size() + 2 + position.size() > width) text = "q leaves  Tab: next view";
  return fmt::format("{}  {}", text, position);
}

}  // namespace

std::string plain_frame(std::span<const NodeState> nodes) {
  const Figures all{nodes};
  std::string text = fmt::format("{}\n\n", fmt::join(summary_of(all), "\n"));
  for (const Panel& panel : {nodes_panel(all), namespaces_panel(all), hot_keys_panel(all, unlimited)}) {
    if (!panel.rows.empty()) text += fmt::format("{}\n{}\n\n", panel.heading, fmt::join(panel.rows, "\n"));
  }
  return text;
}

void Display::press(Key key) {
  const auto turn = [&](std::size_t steps) {
    view_ = static_cast<View>((static_cast<std::size_t>(view_) + steps) % view_names.size());
    first_line_ = 0;
  };
  switch (key) {
    case Key::next_view: turn(1); break;
    case Key::previous_view: turn(view_names.size() - 1); break;
    case Key::up: first_line_ -= std::min<std::size_t>(first_line_, 1); break;
    case Key::down: ++first_line_; break;
    case Key::page_up: first_line_ -= std::min(first_line_, page_size_); break;
    case Key::page_down: first_line_ += page_size_; break;
    case Key::home: first_line_ = 0; break;
    case Key::end: first_line_ = unlimited; break;
    case Key::leave: break;
  }
}

std::vector<Line> Display::frame(std::span<const NodeState> nodes, const KeySample& sample, ScreenSize size) {
  const Figures all{nodes};
  std::vector<Line> lines;
  for (std::string& text : summary_of(all)) lines.push_back({std::move(text)});
  page_size_ = size.height - std::min(size.height, lines.size() + 1);

  const auto [body, rows_left_out] =
      arrange(bands_of(view_, all, sample, size.width), size.width, view_ == View::overview ? page_size_ : unlimited);
  const std::size_t shown = std::min(body.size(), page_size_);
  first_line_ = std::min(first_line_, body.size() - shown);
  const std::span<const Line> page = std::span(body).subspan(first_line_, shown);
  lines.insert(lines.end(), page.begin(), page.end());

  std::string position;
  if (rows_left_out > 0) position = fmt::format("{} rows not shown", rows_left_out);
  if (shown < body.size())
    position = fmt::format("Up/Down: {}-{} of {}", first_line_ + 1, first_line_ + shown, body.size());
  lines.resize(size.height - 1);
  lines.push_back({footer_of(view_, position, size.width)});
  return lines;
}

}  // namespace skerry::cli
