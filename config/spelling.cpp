#include "config/spelling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "config/values.hpp"

namespace skerry::config {
namespace {

// For each prefix of `name`, the fewest letters to add, drop, change or swap to make it of `written`.
std::vector<std::size_t> edits_to_prefixes(std::string_view written, std::string_view name) {
  std::vector<std::size_t> row(name.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  auto above = row;
  for (std::size_t i = 0; i < written.size(); ++i) {
    const auto two_above = std::exchange(above, row);
    row[0] = i + 1;
    for (std::size_t j = 0; j < name.size(); ++j) {
      row[j + 1] = std::min({row[j] + 1, above[j + 1] + 1, above[j] + (written[i] == name[j] ? 0 : 1)});
      const bool swapped = i > 0 && j > 0 && written[i] == name[j - 1] && written[i - 1] == name[j];
      if (swapped) row[j + 1] = std::min(row[j + 1], two_above[j - 1] + 1);
    }
  }
  return row;
}

// Leaving a name's end off counts as one edit, so that "memory" is near "memory-limit". The plain count breaks ties.
std::pair<std::size_t, std::size_t> distance(std::string_view written, std::string_view name) {
  const auto edits = edits_to_prefixes(written, name);
  return {std::min(edits.back(), std::ranges::min(edits) + 1), edits.back()};
}

}  // namespace

std::string_view nearest_name(std::string_view written, std::span<const std::string_view> names) {
  constexpr std::size_t longest = 64;  // Beyond any name: it bounds the work.
  const auto word = lower_case(written.substr(0, longest));
  const auto nearest = std::ranges::min(names, {}, [&](std::string_view name) { return distance(word, name); });
  if (distance(word, nearest).first > (word.size() + 1) / 3) return {};
  return nearest;
}

std::string suggestion(std::string_view written, std::span<const std::string_view> names, std::string_view prefix) {
  const auto nearest = nearest_name(written, names);
  return nearest.empty() ? "" : fmt::format("; did you mean {}{}?", prefix, nearest);
}

}  // namespace skerry::config
