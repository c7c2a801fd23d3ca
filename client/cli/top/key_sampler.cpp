#include "client/cli/top/key_sampler.hpp"

#include <algorithm>
#include <map>

#include "client/cli/link.hpp"
#include "client/cli/top/figures.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t sampled_nodes = 3;
constexpr std::size_t sampled_keys = 10'000;
constexpr std::size_t most_sampled_groups = 20;
constexpr std::chrono::minutes sampling_period{1};

class Sampling {
 public:
  // If it throws, it has added nothing.
  void add(const NodeState& node, Link& link) {
    const client::Stats& stats = node.now->stats;
    std::map<std::string, std::vector<ListedItem>> by_namespace;
    std::size_t count = 0;
    link.crawl([&](std::span<const ListedItem> items) {
      for (const ListedItem& item : items.first(std::min(items.size(), sampled_keys - count))) {
        const std::string name = item.key.substr(0, item.key.find(':'));
        by_namespace[name != item.key && stats.contains(name + ":index") ? name : "default"].push_back(item);
        ++count;
      }
      return count < sampled_keys;
    });
    const bool is_whole = count < sampled_keys;
    sample_.is_estimate |= !is_whole;

    // Skerry lists one namespace after another, so each is scaled by itself.
    const Figures figures = Figures::of(node);
    node_bytes_ += figures.number("bytes");
    const std::vector<std::string> names = names_with(stats, "index");
    if (names.empty()) add_items(by_namespace["default"], is_whole ? 0 : figures.number("bytes"));
    for (const std::string& name : names) {
      const std::vector<ListedItem>& items = by_namespace[name];
      const Usage usage{figures.number(name, "items"), figures.number(name, "bytes")};
      // The first keys of an ordered index say nothing about the others, and neither do just a few.
      const bool is_fair = figures.text(name + ":index").starts_with("clht") && items.size() >= sampled_keys / 10;
      if (is_whole || is_fair || static_cast<double>(items.size()) >= usage.items) {
        add_items(items, is_whole ? 0 : usage.bytes);
      } else {
        unsampled_[name] += usage;
      }
    }
  }

  [[nodiscard]] bool is_empty() const { return node_bytes_ == 0; }

  KeySample finish(double pool_bytes) {
    sample_.groups = tree_.groups(most_sampled_groups);
    for (const auto& [name, usage] : unsampled_) {
      const bool is_default = name == "default";
      sample_.groups.push_back({.prefix = is_default ? "" : name + ":", .usage = usage, .is_rest = is_default});
      if (is_default) sample_.remark = "for more detail, run skerry-cli du";
    }
    const double scale = pool_bytes / node_bytes_;
    for (KeyGroup& group : sample_.groups) group.usage = {group.usage.items * scale, group.usage.bytes * scale};
    sample_.is_estimate |= scale > 1;
    std::ranges::stable_sort(sample_.groups, std::greater(), [](const KeyGroup& group) { return group.usage.bytes; });
    return sample_;
  }

 private:
  // The items stand for so many bytes, or for themselves if that is more.
  void add_items(std::span<const ListedItem> items, double all_bytes) {
    double bytes = 0;
    for (const ListedItem& item : items) bytes += static_cast<double>(item.size);
    const double weight = std::max(1.0, all_bytes / std::max(bytes, 1.0));
    for (const ListedItem& item : items) tree_.add(item.key, {weight, weight * static_cast<double>(item.size)});
  }

  double node_bytes_ = 0;  // Of the nodes that were sampled.
  PrefixTree tree_;
  std::map<std::string, Usage> unsampled_;  // By namespace.
  KeySample sample_;
};

KeySample sample_keys(const std::vector<NodeState>& nodes, double pool_bytes, const client::Options& options,
                      const std::stop_token& stop) {
  Sampling sampling;
  std::string failure;
  for (const NodeState& node : nodes) {
    try {
      Link link(node.node, options, stop);
      sampling.add(node, link);
    } catch (const client::Error& error) {
      failure = error.what();
    }
  }
  return sampling.is_empty() ? KeySample{.remark = "not known: " + failure} : sampling.finish(pool_bytes);
}

}  // namespace

bool KeySampler::update(std::span<const NodeState> nodes) {
  if (running_.valid()) {
    if (running_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return false;
    latest_ = running_.get();
    return true;
  }
  if (Clock::now() < due_) return false;
  std::vector<NodeState> chosen;
  for (std::size_t tried = 0; tried < nodes.size() && chosen.size() < sampled_nodes; ++tried) {
    const NodeState& node = nodes[next_node_++ % nodes.size()];
    if (Figures::of(node).number("bytes") > 0) chosen.push_back(node);
  }
  if (chosen.empty()) {
    latest_ = {};
    return false;
  }
  due_ = Clock::now() + sampling_period;
  running_ = std::async(std::launch::async, sample_keys, std::move(chosen), Figures{nodes}.number("bytes"), options_,
                        stop_.get_token());
  return false;
}

}  // namespace skerry::cli
