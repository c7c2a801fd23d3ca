#include "client/cli/rebalance.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <iostream>
#include <map>
#include <set>
#include <utility>

#include "client/cli/aliases.hpp"
#include "client/cli/carry.hpp"
#include "client/cli/jobs.hpp"
#include "client/cli/link.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

// A node is scanned again until nothing on it changes. Only clients that still use the old pool need more than three.
constexpr int most_passes = 8;
constexpr std::size_t most_leftover_lines = 10'000;

// What stays on a node although it is misplaced, and why.
class Leftovers {
 public:
  // `what` names a key, a queue or a namespace, or is just "keys".
  void add(std::string_view what, std::string_view why, std::size_t keys = 1) {
    total_ += keys;
    const std::pair<std::string, std::string> line(what, why);
    if (lines_.size() < most_leftover_lines || lines_.contains(line)) lines_[line] += keys;
  }

  [[nodiscard]] std::size_t total() const { return total_; }

  void print(const Link& node) const {
    std::size_t unnamed = total_;
    for (const auto& [line, keys] : lines_) {
      const std::string count = line.first.starts_with("key ") ? "" : fmt::format(" ({})", keys);
      fmt::print("{}\n", escape(fmt::format("left on {}: {}{}: {}", node.node().name, line.first, count, line.second)));
      unnamed -= keys;
    }
    if (unnamed > 0) fmt::print("left on {}: {} more keys\n", escape(node.node().name), unnamed);
  }

 private:
  std::map<std::pair<std::string, std::string>, std::size_t> lines_;
  std::size_t total_ = 0;
};

struct KeyCounts {
  [[nodiscard]] std::size_t sum() const { return cached + kept + jobs; }

  std::size_t cached = 0;
  std::size_t kept = 0;
  std::size_t jobs = 0;
};

// What is to be done with some keys of one node.
struct Plan {
  std::vector<std::string> deletions;
  std::map<std::size_t, std::vector<std::string>> carriage;  // By target.
};

class Rebalancer {
 public:
  // The pool's nodes come first among the links, in its order.
  Rebalancer(const client::Pool& pool, std::vector<Link> links) : pool_(pool), links_(std::move(links)) {}

  Exit run(bool dry_run) {
    for (Link& link : links_) guarded(link, [&] { open(link); });
    refuse_aliases(links_);
    std::vector<Link*> sources;
    for (Link& link : links_) {
      guarded(link, [&] {
        if (survey(link, dry_run)) sources.push_back(&link);
      });
    }
    if (dry_run) return exit_;
    if (!sources.empty() && !is_confirmed()) {
      fmt::print("Nothing has been changed.\n");
      return std::max(exit_, Exit::declined);
    }
    for (Link* source : sources) guarded(*source, [&] { clear(*source); });
    for (const Link& link : links_) {
      if (link.failure()) note_failure(link, *link.failure());
    }
    fmt::print("Deleted {} cached keys, carried {} kept items and {} jobs, and left {} keys.\n", done_.cached,
               done_.kept, done_.jobs, left_);
    return left_ > 0 ? std::max(exit_, Exit::declined) : exit_;
  }

 private:
  static void open(Link& link) {
    link.open();
    if (link.is_first_release()) {
      throw UsageError(link.node().server +
                       " runs Skerry 0.1, which does not say which items it keeps: upgrade it first");
    }
  }

  static bool is_confirmed() {
    if (isatty(STDIN_FILENO) == 0) return true;
    std::fflush(stdout);
    fmt::print(stderr,
               "This is right only if all clients now use this pool, place keys as skerry-cli does, and keep no "
               "replicas.\nGo on? [y/N] ");
    std::string answer;
    std::getline(std::cin, answer);
    return answer == "y" || answer == "Y" || answer == "yes";
  }

  void note_failure(const Link& link, const client::Error& error) {
    if (reported_.insert(&link).second) exit_ = std::max(exit_, report(error, "going on without this node"));
  }

  void guarded(const Link& link, const std::function<void()>& work) {
    try {
      work();
    } catch (const client::Error& error) {
      note_failure(link, error);
    }
  }

  Plan plan_for(const Link& source, std::span<const std::string> keys, Leftovers& leftovers) const {
    Plan plan;
    for (const std::string& key : keys) {
      const std::size_t home = pool_.node_for(key);
      const Link& target = links_[home];
      if (&target == &source) continue;
      const NamespaceKind kind = source.kind_of(key);
      const std::optional<JobKey> job = JobKey::on(source, key);
      const auto space = [&] { return "namespace " + key.substr(0, key.find(':')); };
      if (job && !client::tag_of(job->queue)) {
        leftovers.add(fmt::format("queue {}", job->queue), "its name has no {tag}");
      } else if (target.failure()) {
        leftovers.add("keys", target.node().name + " has failed");
      } else if (kind != target.kind_of(key)) {
        leftovers.add(space(), target.node().name + " does not declare it alike");
      } else if (!fits_meta_command(key)) {
        leftovers.add("key " + key, unfit_key_cause);
      } else if (kind == NamespaceKind::cache) {
        plan.deletions.push_back(key);
      } else if (source.setting("cas_enabled") != "yes" || target.setting("cas_enabled") != "yes") {
        leftovers.add(space(), "carrying needs CAS values, which -C turns off");
      } else {
        plan.carriage[home].push_back(key);
      }
    }
    return plan;
  }

  // Shows what is misplaced on a node, and says whether there is anything to do there.
  bool survey(Link& source, bool dry_run) {
    std::size_t all = 0;
    KeyCounts found;
    Leftovers leftovers;
    source.list("", [&](std::span<const std::string> keys) {
      const Plan plan = plan_for(source, keys, leftovers);
      all += keys.size();
      found.cached += plan.deletions.size();
      for (const auto& [home, carried] : plan.carriage) {
        for (const std::string& key : carried) ++(JobKey::on(source, key) ? found.jobs : found.kept);
      }
    });
    fmt::print("{}: {} of {} keys are misplaced: {} cached to delete, {} kept and {} jobs to carry, {} to leave\n",
               escape(source.node().name), found.sum() + leftovers.total(), all, found.cached, found.kept, found.jobs,
               leftovers.total());
    if (dry_run || found.sum() == 0) leave(source, leftovers);
    return found.sum() > 0;
  }

  void leave(const Link& source, const Leftovers& leftovers) {
    leftovers.print(source);
    left_ += leftovers.total();
    std::fflush(stdout);
  }

  void clear(Link& source) {
    for (int pass = 1;; ++pass) {
      Leftovers leftovers;
      std::size_t changes = 0;
      source.list("", [&](std::span<const std::string> keys) {
        const Plan plan = plan_for(source, keys, leftovers);
        changes += delete_cached(source, plan.deletions, leftovers);
        for (const auto& [home, carried] : plan.carriage) changes += carry_to(source, links_[home], carried, leftovers);
      });
      if (changes > 0 && pass < most_passes) continue;
      leave(source, leftovers);
      if (changes == 0) return;
      fmt::print("{}: misplaced keys keep arriving, so some clients still use another pool\n",
                 escape(source.node().name));
      exit_ = std::max(exit_, Exit::declined);
      return;
    }
  }

  // These two return how many keys have changed, by their doing or by a client's.
  std::size_t delete_cached(Link& source, std::span<const std::string> keys, Leftovers& leftovers) {
    std::vector<std::string> requests;
    for (const std::string& key : keys) requests.push_back(meta_request("md", key, ""));
    std::size_t deleted = 0;
    for (const MetaReply& reply : source.ask(requests)) {
      if (reply.is_error()) leftovers.add("keys", reply.line);
      if (reply.is_ok()) ++deleted;
    }
    done_.cached += deleted;
    return deleted;
  }

  std::size_t carry_to(Link& source, Link& target, std::span<const std::string> keys, Leftovers& leftovers) try {
    const Carried carried = carry(source, target, keys);
    done_.kept += carried.items;
    done_.jobs += carried.jobs;
    for (const std::string& key : carried.in_use) leftovers.add("key " + key, "it is in use on " + target.node().name);
    for (const std::string& cause : carried.refusals) leftovers.add("keys", cause);
    return carried.items + carried.jobs + carried.unsettled;
  } catch (const client::Error&) {
    if (!target.failure()) throw;
    return keys.size();  // The next pass counts them as left.
  }

  const client::Pool& pool_;
  std::vector<Link> links_;
  std::set<const Link*> reported_;
  KeyCounts done_;
  std::size_t left_ = 0;
  Exit exit_ = Exit::done;
};

}  // namespace

Exit rebalance(const client::Client& client, const Rebalancing& rebalancing) {
  if (rebalancing.former_nodes.size() > client::Pool::max_nodes)
    throw UsageError(fmt::format("--from takes at most {} nodes", client::Pool::max_nodes));
  std::vector<client::Node> nodes = client.pool().nodes();
  for (const client::Node& node : rebalancing.former_nodes) {
    if (std::ranges::count(nodes, node.server, &client::Node::server) > 0)
      throw UsageError(node.server + " is named twice: --from is for nodes that have left the pool");
    nodes.push_back(node);
  }
  return Rebalancer(client.pool(), links_to(nodes, client.options())).run(rebalancing.dry_run);
}

}  // namespace skerry::cli
