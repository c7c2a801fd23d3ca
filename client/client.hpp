// A client for Skerry, and for memcached as far as its commands go. Programs need include only this.
//
// Threads: one at a time may use a Client. Give each its own.
// Calls block, for Options::timeout at most, plus the waits of their claims. The first call connects, and so does any
// that finds the connection gone. No request is ever sent twice. Every failure is an Error.
//
// With several nodes, a key goes to the one that the Pool names, even while that is down. A call that has no key goes
// to all at once. If some fail, the others still carry it out, and then it throws.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/batch.hpp"
#include "client/error.hpp"
#include "client/options.hpp"
#include "client/pool.hpp"
#include "client/values.hpp"

namespace skerry::client {

class Router;

class Client {
 public:
  // HOST, HOST:PORT, [IPV6]:PORT, or a Unix socket's path, which has a slash. The port is 11211 unless given.
  explicit Client(std::string_view server, const Options& options = {});
  explicit Client(Pool pool, const Options& options = {});
  Client(Client&& other) noexcept;
  Client& operator=(Client&& other) noexcept;
  ~Client();

  [[nodiscard]] const Pool& pool() const;
  [[nodiscard]] const Options& options() const;

  // On a queue's `take` key, these take a job. Options::timeout must be longer than the namespace's wait=.
  std::optional<Item> get(std::string_view key);
  std::optional<Item> get_and_touch(std::string_view key, Expiry expiry);
  // One entry a key, in their order. A key that cannot be read is never taken for a miss: see PartialError.
  std::vector<std::optional<Item>> get_many(std::span<const std::string> keys);

  void set(std::string_view key, std::string_view value, Attributes attributes = {});
  // These say whether they stored.
  bool add(std::string_view key, std::string_view value, Attributes attributes = {});
  bool replace(std::string_view key, std::string_view value, Attributes attributes = {});
  bool append(std::string_view key, std::string_view value);
  bool prepend(std::string_view key, std::string_view value);
  // Stores if the item still has this CAS value, which may not be 0: done, not_found or exists.
  Outcome compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas, Attributes attributes = {});

  // The new value, unless there is no such key.
  std::optional<std::uint64_t> increment(std::string_view key, std::uint64_t delta = 1);
  std::optional<std::uint64_t> decrement(std::string_view key, std::uint64_t delta = 1);
  // These say whether the key was there.
  bool touch(std::string_view key, Expiry expiry);
  bool remove(std::string_view key);

  // Skerry's own. A prefix is taken as it is: a star is an ordinary byte, and the empty prefix matches every key.
  // The outcome of a move or a claim is done, not_found or exists. With several nodes, both its keys or prefixes must
  // have the same {tag}. A scan takes the nodes one after another, and a ScanError lets it skip one.
  Outcome move(std::string_view from, std::string_view to, IfTaken if_taken = IfTaken::fail);
  // If there is nothing to claim, the server waits so long for something, up to an hour. The timeout allows for that.
  Result claim(std::string_view from_prefix, std::string_view to_prefix, std::optional<Expiry> expiry = std::nullopt,
               std::chrono::milliseconds wait = {});
  Page scan(std::string_view prefix, std::string_view cursor = {}, std::uint32_t limit = 1000);
  std::uint64_t delete_prefix(std::string_view prefix);
  bool flush_namespace(std::string_view name);

  // Now, unless told when.
  void flush_all(std::optional<Expiry> when = std::nullopt);
  // With several nodes, this is totals_of() theirs.
  Stats stats(std::string_view group = {});
  // With several nodes, one that fails has its Error there.
  std::vector<NodeStats> stats_by_node(std::string_view group = {});
  // If the nodes differ, each version once, with commas between.
  std::string version();
  void set_verbosity(std::uint32_t level);
  // Has every node save its snapshot, and waits until each is on disk. A save goes on after a timeout.
  void snapshot();

  // One Result a request, in their order. A request that the server turns down has its Error there, and stops no other.
  // If any has an invalid argument, or is not in the protocol, none is sent. With several nodes, one that is down fails
  // only its own requests, and the order of requests holds only within a node.
  std::vector<Result> run(const Batch& batch);

 private:
  Result run_one(const Batch& batch);

  std::unique_ptr<Router> router_;
};

// The figures of one node as they are. Those of several as NODE/FIELD, and under plain names the sums of all counters,
// sizes and limits, if `group` is the general one or `namespaces` and no node has failed.
Stats totals_of(std::span<const NodeStats> nodes, std::string_view group);

}  // namespace skerry::client
