// Internal: takes each request to its node, and speaks to all the nodes of a call at once.
//
// Threads: a call that involves several nodes starts a thread for each but one, and joins them before it returns. So no
// node waits for another, even while that one's name is looked up. Each thread has its Channel to itself.
//
// A lone server's failure is thrown. Among several nodes, one's failure is the answer to each of its requests.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "client/channel.hpp"
#include "client/pool.hpp"

namespace skerry::client {

class Router {
 public:
  Router(Pool pool, const Options& options);

  [[nodiscard]] const Pool& pool() const { return pool_; }
  [[nodiscard]] const Options& options() const { return options_; }

  // One answer a request, in their order.
  std::vector<Answer> run(std::span<const Operation> operations);
  // One answer a node.
  std::vector<Answer> survey(const Operation& operation);

  // These throw whatever fails. The last does so only when every node has had the request.
  Answer ask(const Operation& operation) { return ask(node_for(operation), operation); }
  Answer ask(std::size_t node, const Operation& operation);
  std::vector<Answer> ask_all(const Operation& operation);

 private:
  [[nodiscard]] std::size_t node_for(const Operation& operation) const;
  std::vector<Answer> run_on_node(std::size_t node, const EncodedBatch& batch);
  std::vector<std::vector<Answer>> run_on_nodes(std::span<const EncodedBatch> batches);

  Pool pool_;
  Options options_;
  std::vector<Channel> channels_;  // One a node.
};

}  // namespace skerry::client
