#include "client/cli/top/trouble.hpp"

#include <algorithm>

namespace skerry::cli {
namespace {

constexpr double recent_seconds = 600;
constexpr double least_reads_to_compare = 100;  // A second. With fewer, nodes differ by chance.

void find_troubles(const Figures& all, std::size_t index, double pool_hits, double pool_reads,
                   std::vector<Trouble>& troubles) {
  using Kind = Trouble::Kind;
  const NodeState& node = all.nodes[index];
  const auto add = [&](Kind kind, std::string text) { troubles.push_back({kind, index, std::move(text)}); };
  if (node.error) {
    if (node.error->failure() == client::Failure::timeout && node.silent_since) {
      add(Kind::silent, "no answer for " + duration_of(std::max(seconds_since(*node.silent_since), 1.0)));
    } else {
      add(Kind::down, "down: " + escape(node.error->what()));
    }
    return;
  }

  const Figures one = Figures::of(node);
  if (const double stuck = one.number("stuck_threads"); stuck > 0)
    add(Kind::stuck, "stuck workers: " + count_of(stuck));
  if (one.text("journal_failing") == "1") add(Kind::journal_failing, "cannot write its journal");
  if (one.text("snapshot_failing") == "1") add(Kind::snapshot_failing, "cannot save its snapshot");
  if (one.text("extstore_failing") == "1") add(Kind::flash_failing, "cannot write to flash");
  if (const double rate = one.rate("store_no_memory"); rate > 0)
    add(Kind::refusing_writes, fmt::format("out of memory: refuses {} sets/s", count_of(rate)));
  if (one.rate("rejected_connections") + one.rate("listen_disabled_num") > 0 || one.text("accepting_conns") == "0")
    add(Kind::refusing_connections, "refuses new connections");
  if (node.flushed_at && seconds_since(*node.flushed_at) < recent_seconds)
    add(Kind::flushed, fmt::format("flushed {} ago", duration_of(seconds_since(*node.flushed_at))));
  if (one.uptime() < recent_seconds) add(Kind::started, fmt::format("started {} ago", duration_of(one.uptime())));

  const double reads = one.reads();
  const double other_reads = pool_reads - reads;
  if (reads < least_reads_to_compare || other_reads < least_reads_to_compare) return;
  const double hits = one.rate("get_hits");
  if (hits / reads < (pool_hits - hits) / other_reads - 0.2) {
    add(Kind::missing, fmt::format("hit ratio {}, where the others have {}", share_of(hits, reads),
                                   share_of(pool_hits - hits, other_reads)));
  }
  if (const double times = reads / other_reads * static_cast<double>(all.nodes.size() - 1); times > 3)
    add(Kind::overloaded, fmt::format("{:.0f} times the reads of the average other node", times));
}

}  // namespace

std::vector<Trouble> troubles_of(const Figures& all) {
  const double hits = all.rate("get_hits");
  const double reads = all.reads();
  std::vector<Trouble> troubles;
  for (std::size_t node = 0; node < all.nodes.size(); ++node) find_troubles(all, node, hits, reads, troubles);
  std::ranges::stable_sort(troubles, {}, &Trouble::kind);
  return troubles;
}

Panel trouble_panel(const Figures& all, std::span<const Trouble> troubles, std::size_t most_of_a_kind) {
  constexpr std::string_view row = "{:<20} {}";
  Panel panel{fmt::format(row, "NODE", "NEEDS ATTENTION")};
  const auto name_of = [&](const Trouble& trouble) { return escape(all.nodes[trouble.node].node.name); };
  while (!troubles.empty()) {
    const Trouble& first = troubles.front();
    const auto alike =
        troubles.first(static_cast<std::size_t>(std::ranges::count(troubles, first.kind, &Trouble::kind)));
    troubles = troubles.subspan(alike.size());
    if (alike.size() > most_of_a_kind) {
      panel.rows.push_back(fmt::format(row, fmt::format("{} nodes", alike.size()),
                                       fmt::format("such as {}: {}", name_of(first), first.text)));
    } else {
      for (const Trouble& trouble : alike) panel.rows.push_back(fmt::format(row, name_of(trouble), trouble.text));
    }
  }
  return panel;
}

}  // namespace skerry::cli
