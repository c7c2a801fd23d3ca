#include "client/cli/aliases.hpp"

#include <fmt/format.h>

#include <map>
#include <random>

#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

// No figure tells servers apart for certain: containers share process ids, and proxies hide addresses. So every node
// gets one random key, with its own address as the value, and must still have that value when all have been written.
class Probe {
 public:
  Probe() {
    std::random_device random;
    key_ = fmt::format("skerry-rebalance-{:08x}{:08x}", random(), random());
  }

  void write(Link& link) { ask(link, meta_store(key_, link.node().server, "T600")); }

  // Says which other node is, or may be, the same server.
  std::optional<std::string> read(Link& link) {
    const std::string& server = link.node().server;
    const MetaReply reply = ask(link, meta_request("mg", key_, "v"));
    if (reply.is_ok() && reply.value == server) return std::nullopt;
    if (reply.is_ok()) return fmt::format("{} and {} are the same server: name each once", server, reply.value);
    // The node is full, or has evicted the item. Any alias of it misses too, so the process id must decide.
    const auto [other, is_new] = unmarked_.emplace(link.stats("")["pid"], server);
    if (is_new) return std::nullopt;
    return fmt::format("{} and {} may be the same server: they have one process id, and no room for a test item",
                       server, other->second);
  }

  void remove(Link& link) { ask(link, meta_request("md", key_, "")); }

 private:
  static MetaReply ask(Link& link, const std::string& request) { return link.ask({&request, 1}).front(); }

  std::string key_;
  std::map<std::string, std::string> unmarked_;  // Addresses by process id.
};

void for_each_living(std::span<Link> links, const std::function<void(Link&)>& act) {
  for (Link& link : links) {
    try {
      act(link);
    } catch (const client::Error&) {
      if (!link.failure()) throw;
    }
  }
}

}  // namespace

void refuse_aliases(std::span<Link> links) {
  Probe probe;
  std::string complaint;
  for_each_living(links, [&](Link& link) { probe.write(link); });
  for_each_living(links, [&](Link& link) { complaint = probe.read(link).value_or(complaint); });
  for_each_living(links, [&](Link& link) { probe.remove(link); });
  if (!complaint.empty()) throw UsageError(complaint + ". Nothing has been changed");
}

}  // namespace skerry::cli
