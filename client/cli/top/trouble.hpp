// Finds the nodes that need attention, and says why.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "client/cli/top/figures.hpp"
#include "client/cli/top/layout.hpp"

namespace skerry::cli {

struct Trouble {
  // The worst first.
  enum class Kind : std::uint8_t {
    silent,
    down,
    stuck,
    journal_failing,
    refusing_writes,
    refusing_connections,
    flushed,
    missing,
    overloaded,
    snapshot_failing,
    flash_failing,
    started,
  };

  Kind kind;
  std::size_t node;  // An index into the nodes.
  std::string text;
};

// The worst first. A node may have several.
std::vector<Trouble> troubles_of(const Figures& all);

// A row for each trouble. But a kind that more than `most_of_a_kind` nodes have gets one row, so as not to hide others.
Panel trouble_panel(const Figures& all, std::span<const Trouble> troubles, std::size_t most_of_a_kind);

}  // namespace skerry::cli
