// Joins the figures of several nodes.

#include <algorithm>
#include <array>
#include <charconv>

#include "client/client.hpp"
#include "protocol/figures.hpp"

namespace skerry::client {
namespace {

// Adds up one figure. Counts stay exact, however large. Processor times have a fraction, and keep its six digits.
class FigureSum {
 public:
  // A value that is not a number adds nothing.
  void add(std::string_view value) {
    if (value.find('.') == std::string_view::npos) {
      whole_ += number_or_zero<std::uint64_t>(value);
    } else {
      fractional_ = fractional_.value_or(0) + number_or_zero<double>(value);
    }
  }

  [[nodiscard]] std::string text() const {
    if (!fractional_) return std::to_string(whole_);
    std::array<char, 320> digits{};  // Enough for the largest double.
    const double sum = *fractional_ + static_cast<double>(whole_);
    return {digits.data(),
            std::to_chars(digits.data(), digits.data() + digits.size(), sum, std::chars_format::fixed, 6).ptr};
  }

 private:
  template <class Number>
  static Number number_or_zero(std::string_view text) {
    Number number = 0;
    const char* const stopped_at = std::from_chars(text.data(), text.data() + text.size(), number).ptr;
    return stopped_at == text.data() + text.size() ? number : 0;
  }

  std::uint64_t whole_ = 0;
  std::optional<double> fractional_;
};

bool adds_up(std::string_view group, std::string_view field) {
  using protocol::Figure;
  if (group.empty()) return protocol::adds_up_over_nodes(&Figure::stat, field);
  return group == "namespaces" &&
         protocol::adds_up_over_nodes(&Figure::namespace_stat, field.substr(field.rfind(':') + 1));
}

}  // namespace

Stats totals_of(std::span<const NodeStats> nodes, std::string_view group) {
  if (nodes.size() == 1) return nodes.front().stats;
  const bool all_answered = std::ranges::none_of(nodes, [](const NodeStats& node) { return node.error.has_value(); });
  Stats all;
  std::map<std::string, FigureSum> sums;
  for (const NodeStats& node : nodes) {
    for (const auto& [field, value] : node.stats) {
      all.emplace(node.node + "/" + field, value);
      if (all_answered && adds_up(group, field)) sums[field].add(value);
    }
  }
  for (const auto& [field, sum] : sums) all.emplace(field, sum.text());
  return all;
}

}  // namespace skerry::client
