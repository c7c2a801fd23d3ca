// Arranges tables on a screen. All text is printable ASCII, so a byte is a column.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

namespace skerry::cli {

// One with no rows is not shown.
struct Panel {
  std::string heading;
  std::vector<std::string> rows = {};
};

// Panels side by side, in columns of equal width.
struct Band {
  std::vector<Panel> panels;
  std::size_t first_share = 0;  // The rows that it gets before any band gets more.
  bool is_all_or_nothing = false;
};

struct Line {
  std::string text;
  bool is_heading = false;
};

struct Arrangement {
  std::vector<Line> lines;
  std::size_t rows_left_out = 0;  // Of panels that are not shown at all. One that is cut short counts its own.
};

// In at most `height` lines. Earlier bands get their first share first. Lines may be wider than `width`.
Arrangement arrange(std::span<const Band> bands, std::size_t width, std::size_t height);

// Replaces the middle of a text that is too long with dots, since keys tend to differ at their ends.
std::string shortened(std::string text, std::size_t width);

}  // namespace skerry::cli
