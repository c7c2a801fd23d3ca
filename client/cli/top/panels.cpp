#include "client/cli/top/panels.hpp"

#include <algorithm>
#include <initializer_list>
#include <map>

namespace skerry::cli {
namespace {

std::string cpu_of(const Figures& some) { return share_of(some.rate("rusage_user") + some.rate("rusage_system"), 1); }
std::string hit_ratio_of(const Figures& some) { return share_of(some.rate("get_hits"), some.reads()); }

// A row that ends in a key.
std::string with_key(const std::string& lead, const std::string& key, std::size_t width) {
  return lead + shortened(key, width - std::min(width, lead.size()));
}

}  // namespace

std::vector<std::string> summary_of(const Figures& all) {
  const auto down = std::ranges::count_if(all.nodes, [](const NodeState& node) { return node.error.has_value(); });
  const std::string subject = all.nodes.size() > 1 ? fmt::format("{} nodes   {} down", all.nodes.size(), down)
                              : down > 0           ? "1 node   1 down"
                                         : fmt::format("{}   up {} s", all.text("version"), all.text("uptime"));
  std::vector lines{
      fmt::format("{}   {:.0f} connections   CPU {}", subject, all.number("curr_connections"), cpu_of(all)),
      fmt::format("gets {}/s   hit ratio {}   sets {}/s   evictions {}/s", count_of(all.rate("cmd_get")),
                  hit_ratio_of(all), count_of(all.rate("cmd_set")), count_of(all.rate("evictions"))),
      fmt::format("items {}   memory {} of {}   in {}/s   out {}/s", count_of(all.number("curr_items")),
                  size_of(all.number("bytes")), size_of(all.number("limit_maxbytes")), size_of(all.rate("bytes_read")),
                  size_of(all.rate("bytes_written")))};
  if (const double flash = all.number("extstore_limit_maxbytes"); flash > 0) {
    lines.push_back(fmt::format("on flash: items {}   {} of {}   gets {}/s   written {}/s",
                                count_of(all.number("extstore_objects_used")),
                                size_of(all.number("extstore_bytes_used")), size_of(flash),
                                count_of(all.rate("get_extstore")), size_of(all.rate("extstore_bytes_written"))));
  }
  return lines;
}

Panel nodes_panel(const Figures& all) {
  constexpr std::string_view row = "{:<20} {:>7} {:>9} {:>7} {:>6} {:>7} {:>7} {:>9}";
  Panel panel{fmt::format(row, "NODE", "ITEMS", "MEMORY", "GETS/S", "HITS", "SETS/S", "CPU", "UP")};
  if (all.nodes.size() == 1) return panel;
  for (const NodeState& node : all.nodes) {
    const Figures one = Figures::of(node);
    const std::string name = escape(node.node.name);
    if (node.error) {
      panel.rows.push_back(fmt::format("{:<20} down: {}", name, escape(node.error->what())));
    } else {
      panel.rows.push_back(fmt::format(row, name, count_of(one.number("curr_items")), size_of(one.number("bytes")),
                                       count_of(one.rate("cmd_get")), hit_ratio_of(one), count_of(one.rate("cmd_set")),
                                       cpu_of(one), one.text("uptime") + " s"));
    }
  }
  return panel;
}

Panel namespaces_panel(const Figures& all) {
  std::map<std::string, std::string> indexes;
  for (const NodeState& node : all.nodes) {
    for (const std::string& name : names_with(node.now->stats, "index"))
      indexes.emplace(name, Figures::of(node).text(name + ":index"));
  }
  constexpr std::string_view row = "{:<14} {:<5} {:>7} {:>9} {:>9} {:>7} {:>6} {:>7} {:>7}";
  Panel panel{
      fmt::format(row, "NAMESPACE", "INDEX", "ITEMS", "MEMORY", "LIMIT", "GETS/S", "HITS", "EVICT/S", "MOVES/S")};
  for (const auto& [name, index] : indexes) {
    const double gets = all.rate(name, "hits") + all.rate(name, "misses");
    panel.rows.push_back(fmt::format(row, escape(name), index, count_of(all.number(name, "items")),
                                     size_of(all.number(name, "bytes")), size_of(all.number(name, "limit")),
                                     count_of(gets), share_of(all.rate(name, "hits"), gets),
                                     count_of(all.rate(name, "evictions")), count_of(all.rate(name, "moves"))));
  }
  return panel;
}

Panel misses_panel(const Figures& all) {
  constexpr std::string_view row = "{:<14} {:>6} {:>11} {}";
  Panel panel{fmt::format(row, "WHY READS MISS", "NOW", "SINCE START", "")};
  const double hits = all.number("get_hits");
  const double reads = hits + all.number("get_misses");
  const bool has_fallen = reads > 0 && all.reads() > 0 && all.rate("get_hits") / all.reads() < hits / reads - 0.05;
  panel.rows.push_back(
      fmt::format(row, "hit ratio", hit_ratio_of(all), share_of(hits, reads), has_fallen ? "low" : ""));

  const auto add_rate = [&](std::string_view cause, std::initializer_list<StatName> counters) {
    double now = 0;
    double average = 0;
    for (const StatName counter : counters) {
      now += all.rate(counter);
      average += all.average_rate(counter);
    }
    const bool has_risen = now >= 1 && now > 2 * average;
    panel.rows.push_back(fmt::format(row, cause, count_of(now), count_of(average), has_risen ? "high" : ""));
  };
  add_rate("evictions/s", {"evictions"});
  add_rate("expirations/s", {"reclaimed"});
  add_rate("deletes/s", {"delete_hits"});
  add_rate("refused sets/s", {"store_too_large", "store_no_memory", "journal_refusals"});

  double flushes_seen = 0;
  for (const NodeState& node : all.nodes) flushes_seen += node.flushes_seen;
  panel.rows.push_back(fmt::format(row, "flushes", count_of(flushes_seen),
                                   count_of(all.number("cmd_flush") + all.number("cmd_flush_namespace")), ""));
  return panel;
}

Panel hot_keys_panel(const Figures& all, std::size_t width) {
  std::vector<HotKey> keys;
  for (const NodeState& node : all.nodes) keys.insert(keys.end(), node.now->hot_keys.begin(), node.now->hot_keys.end());
  std::ranges::stable_sort(keys, std::greater(), &HotKey::rate);
  keys.resize(std::min<std::size_t>(keys.size(), hot_keys_shown));
  Panel panel{"REQUESTS/S  HOT KEY"};
  for (const auto& [key, rate] : keys)
    panel.rows.push_back(with_key(fmt::format("{:>10}  ", count_of(rate)), escape(key), width));
  return panel;
}

Panel prefixes_panel(const KeySample& sample, std::size_t width) {
  constexpr std::string_view lead = "{:>9} {:>6} ";
  Panel panel{fmt::format(lead, "MEMORY", "SHARE") + (sample.is_estimate ? "PREFIX (sampled)" : "PREFIX")};
  double total = 0;
  for (const KeyGroup& group : sample.groups) total += group.usage.bytes;
  for (const KeyGroup& group : sample.groups) {
    const double bytes = group.usage.bytes;
    panel.rows.push_back(with_key(fmt::format(lead, size_of(bytes), share_of(bytes, total)), group.label(), width));
  }
  if (!sample.remark.empty()) panel.rows.push_back(escape(sample.remark));
  return panel;
}

}  // namespace skerry::cli
