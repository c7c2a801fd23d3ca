#include "client/cli/top/layout.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace skerry::cli {
namespace {

constexpr std::size_t least_height_for_gaps = 30;

std::size_t rows_in(const Band& band) {
  std::size_t rows = 0;
  for (const Panel& panel : band.panels) rows = std::max(rows, panel.rows.size());
  return rows;
}

// How many rows each band gets. One that is shown also takes `overhead` lines.
std::vector<std::size_t> share_out(std::span<const Band> bands, std::size_t room, std::size_t overhead) {
  std::vector<std::size_t> shares(bands.size());
  const auto grow = [&](std::size_t band, std::size_t wanted) {
    const std::size_t cost = shares[band] == 0 ? overhead : 0;
    const std::size_t missing = rows_in(bands[band]) - shares[band];
    const std::size_t rows =
        std::min({bands[band].is_all_or_nothing ? missing : wanted, missing, room - std::min(room, cost)});
    if (bands[band].is_all_or_nothing && rows < missing) return false;
    // A band that is cut short needs one row to show something, and one to count the rest.
    if (rows == 0 || (shares[band] + rows == 1 && missing > 1)) return false;
    shares[band] += rows;
    room -= cost + rows;
    return true;
  };
  for (std::size_t band = 0; band < bands.size(); ++band) grow(band, bands[band].first_share);
  for (bool grew = true; grew;) {
    grew = false;
    for (std::size_t band = 0; band < bands.size(); ++band) grew |= grow(band, 2);
  }
  return shares;
}

void append_band(const Band& band, std::size_t rows, std::size_t width, std::vector<Line>& lines) {
  const std::size_t first = lines.size();
  lines.resize(first + 1 + rows);
  lines[first].is_heading = true;
  std::size_t column = 0;
  for (const Panel& panel : band.panels) {
    if (panel.rows.empty()) continue;
    const auto put = [&](std::size_t line, const std::string& text) {
      std::string& whole = lines[first + line].text;
      whole.resize(std::min(whole.size(), column - std::min<std::size_t>(column, 1)));
      whole.resize(column, ' ');
      whole += text;
    };
    put(0, panel.heading);
    const std::size_t shown = panel.rows.size() <= rows ? panel.rows.size() : rows - 1;
    for (std::size_t row = 0; row < shown; ++row) put(1 + row, panel.rows[row]);
    if (shown < panel.rows.size()) put(rows, fmt::format("... and {} more", panel.rows.size() - shown));
    column += width / band.panels.size();
  }
}

}  // namespace

Arrangement arrange(std::span<const Band> bands, std::size_t width, std::size_t height) {
  const bool has_gaps = height >= least_height_for_gaps;
  const std::vector<std::size_t> shares = share_out(bands, height, has_gaps ? 2 : 1);
  Arrangement arrangement;
  for (std::size_t band = 0; band < bands.size(); ++band) {
    if (shares[band] == 0) {
      for (const Panel& panel : bands[band].panels) arrangement.rows_left_out += panel.rows.size();
      continue;
    }
    if (has_gaps) arrangement.lines.emplace_back();
    append_band(bands[band], shares[band], width, arrangement.lines);
  }
  return arrangement;
}

std::string shortened(std::string text, std::size_t width) {
  if (text.size() > width && width >= 8) text.replace(width / 4, text.size() - width + 2, "..");
  return text;
}

}  // namespace skerry::cli
