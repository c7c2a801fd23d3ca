#include "client/cli/du.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <future>
#include <mutex>

#include "client/cli/link.hpp"
#include "client/cli/prefix_tree.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t most_du_groups = 30;
constexpr std::size_t most_large_items = 10;

// Threads: any may add. It is printed when they have all finished.
class UsageReport {
 public:
  explicit UsageReport(std::string_view prefix) : prefix_(prefix) {}

  void add(std::span<const ListedItem> items) {
    const std::scoped_lock lock(mutex_);
    for (const ListedItem& item : items) {
      if (!item.key.starts_with(prefix_)) continue;
      // Without the prefix, so that the groups are what lies under it.
      tree_.add(std::string_view(item.key).substr(prefix_.size()), {1, static_cast<double>(item.size)});
      if (largest_.size() == most_large_items && item.size <= largest_.back().size) continue;
      largest_.insert(std::ranges::upper_bound(largest_, item.size, std::greater(), &ListedItem::size), item);
      if (largest_.size() > most_large_items) largest_.pop_back();
    }
  }

  void print() const {
    constexpr std::string_view row = "{:>9} {:>6} {:>10} {:>9}  {}\n";
    const auto print_row = [&](Usage usage, std::string_view label) {
      fmt::print(row, size_of(usage.bytes), share_of(usage.bytes, tree_.total().bytes),
                 fmt::format("{:.0f}", usage.items), size_of(usage.bytes / std::max(usage.items, 1.0)), label);
    };
    fmt::print(row, "MEMORY", "SHARE", "ITEMS", "AVERAGE", "PREFIX");
    for (const KeyGroup& group : tree_.groups(most_du_groups)) print_row(group.usage, escape(prefix_) + group.label());
    print_row(tree_.total(), "total");
    if (!largest_.empty()) fmt::print("\n{:>9}  LARGEST KEY\n", "MEMORY");
    for (const auto& [key, size] : largest_) fmt::print("{:>9}  {}\n", size_of(static_cast<double>(size)), escape(key));
  }

 private:
  std::string_view prefix_;
  std::mutex mutex_;
  PrefixTree tree_;
  std::vector<ListedItem> largest_;  // In falling order of size.
};

}  // namespace

Exit du(const client::Client& client, std::string_view prefix) {
  UsageReport usage(prefix);
  const Link::ItemVisitor add = [&](std::span<const ListedItem> items) {
    usage.add(items);
    return true;
  };
  std::vector<Link> links = links_to(client.pool().nodes(), client.options());
  std::vector<std::future<void>> listings;
  listings.reserve(links.size());
  for (Link& link : links)
    listings.push_back(std::async(std::launch::async | std::launch::deferred, [&] { link.crawl(add); }));
  Exit exit = Exit::done;
  for (std::future<void>& listing : listings) {
    try {
      listing.get();
    } catch (const client::Error& error) {
      if (links.size() == 1) throw;
      exit = std::max(exit, report(error, "the figures lack keys of this node"));
    }
  }
  usage.print();
  return exit;
}

}  // namespace skerry::cli
