// Reads a server's `stats`: once for what it is, and before and after each round for what that cost it.
//
// A server need not answer, and twemproxy does not. Its figures are then missing, and the run goes on.
#pragma once

#include <optional>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/result.hpp"
#include "client/client.hpp"

namespace skerry::bench {

class ServerMeter {
 public:
  // Throws a Failure if the server refuses the login.
  ServerMeter(const Options& options, const Server& server);

  [[nodiscard]] const ServerFacts& facts() const { return facts_; }

  void start();
  // The sum over all nodes since start(). It is empty if any node's share is unknown.
  std::optional<Usage> stop();

 private:
  client::Client client_;
  ServerFacts facts_;
  bool gives_usage_ = false;  // If not, it is not asked again, since each try could take the whole time-out.
  std::vector<client::NodeStats> at_start_;
};

}  // namespace skerry::bench
