// Decides whether a history could have happened one operation at a time, each between its call and its return.
//
// This is Wing and Gong's search (1993), remembering what it has visited as Lowe does (2017). The cost can be
// exponential in the number of operations that overlap, but grows gently with the length of the history.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numeric>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/history.hpp"

namespace skerry::test {

// A sequential specification. step() gives every state that the operation could leave behind: none if its result is
// impossible in this state, and several if the model has a choice, as a cache has about evicting.
template <class M>
concept Model = std::totally_ordered<typename M::State> &&
                requires(const M model, const typename M::State state, const typename M::Operation operation) {
                  { model.step(state, operation) } -> std::same_as<std::vector<typename M::State>>;
                  { model.describe(operation) } -> std::convertible_to<std::string>;
                };

struct Verdict {
  bool linearizable;
  std::string explanation;  // The history as text, if it is not.
};

namespace detail {

// For each thread, how many of its operations have been put in order.
using Progress = std::vector<std::size_t>;

inline std::size_t total(const Progress& progress) {
  return std::accumulate(progress.begin(), progress.end(), std::size_t{0});
}

// An operation called after this time cannot go next, as one that is still waiting had already returned.
template <class Operation>
std::uint64_t first_return(const History<Operation>& history, const Progress& progress) {
  auto first = std::numeric_limits<std::uint64_t>::max();
  for (std::size_t thread = 0; thread < progress.size(); ++thread) {
    const auto& entries = history.threads()[thread];
    if (progress[thread] < entries.size()) first = std::min(first, entries[progress[thread]].returned);
  }
  return first;
}

template <Model M>
std::string explain(const M& model, const History<typename M::Operation>& history, const Progress& furthest) {
  auto origin = std::numeric_limits<std::uint64_t>::max();
  for (const auto& entries : history.threads()) {
    if (!entries.empty()) origin = std::min(origin, entries.front().called);
  }

  std::set<std::pair<std::uint64_t, std::string>> lines;
  for (std::size_t thread = 0; thread < furthest.size(); ++thread) {
    const auto& entries = history.threads()[thread];
    for (std::size_t i = 0; i < entries.size(); ++i) {
      const auto& [called, returned, operation] = entries[i];
      lines.emplace(called, fmt::format("{} {:4} ..{:4}  thread {}: {}\n", i < furthest[thread] ? ' ' : '?',
                                        called - origin, returned - origin, thread, model.describe(operation)));
    }
  }

  std::string text = "Not linearizable. The longest legal order leaves out those marked ?\n";
  for (const auto& line : lines) text += line.second;
  return text;
}

}  // namespace detail

template <Model M>
[[nodiscard]] Verdict check_linearizable(const M& model, const History<typename M::Operation>& history,
                                         typename M::State initial = {}) {
  const auto& threads = history.threads();
  std::size_t operations = 0;
  for (const auto& entries : threads) operations += entries.size();

  detail::Progress furthest(threads.size());
  std::set<std::pair<detail::Progress, typename M::State>> visited;
  std::vector unexplored{&*visited.emplace(furthest, std::move(initial)).first};
  while (!unexplored.empty()) {
    const auto& [progress, state] = *unexplored.back();
    unexplored.pop_back();
    if (detail::total(progress) == operations) return {true, ""};
    if (detail::total(progress) > detail::total(furthest)) furthest = progress;

    const auto deadline = detail::first_return(history, progress);
    for (std::size_t thread = 0; thread < threads.size(); ++thread) {
      if (progress[thread] == threads[thread].size()) continue;
      const auto& entry = threads[thread][progress[thread]];
      if (entry.called > deadline) continue;
      for (auto&& next_state : model.step(state, entry.operation)) {
        auto next_progress = progress;
        ++next_progress[thread];
        const auto [node, is_new] = visited.emplace(std::move(next_progress), std::move(next_state));
        if (is_new) unexplored.push_back(&*node);
      }
    }
  }
  return {false, detail::explain(model, history, furthest)};
}

}  // namespace skerry::test
